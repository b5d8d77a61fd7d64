"""The Lagrangian bound of the whole instance, and the arrays of its kernels."""

import numpy as np

from parallel_splp.model.counts import cheapest_allowed
from parallel_splp.problems.simple.bounds import dual
from parallel_splp.problems.simple.presolve.lists import Lists, one_pair
from parallel_splp.support.arrays import Array

FIRST_STAGE = 64  # Steps, after which the primal estimate is first worth drawing from.
LAST_STAGE = 64  # Above any number of doublings.


class Bound:
    def __init__(self, lists: Lists) -> None:
        self._lists = lists
        self.dual, self._trial = dual.new_dual(lists)
        self.progress = self.dual.numbers

    @property
    def converged(self) -> bool:
        return bool(self.progress.phase == dual.CONVERGED)

    @property
    def stage(self) -> int:
        """Goes up whenever the effort has doubled."""
        return (
            LAST_STAGE if self.converged else int(self.progress.steps // FIRST_STAGE).bit_length()
        )

    def improve(self, best: float, enough: float, most: int) -> int:
        """Spend the budget, or about `most` of it; return how much work was done."""
        return dual.improve_bound(self._lists, self.dual, self._trial, best, enough, most)

    def consider(self, multipliers: Array, estimate: Array) -> None:
        """Take over multipliers that were found elsewhere, if they prove more."""
        value, _ = dual.lagrangian(self._lists, multipliers, self._trial)
        value += self._price_the_count(self._trial.slack)
        if value > self.progress.value:
            self.progress.value = value
            self.progress.steps += FIRST_STAGE
            self.dual.multipliers[:] = multipliers
            self.dual.estimate[:] = estimate
            self.dual.slack[:] = self._trial.slack
            if self.progress.phase == dual.ASCENT:  # Which holds only while no slack is negative.
                dual.next_phase(self.dual)

    def _price_the_count(self, slack: Array) -> float:
        """Shift `slack` by the price at which an allowed number of sites open; return the gain."""
        lowest = slack[cheapest_allowed(slack, *self._lists.limits.tolist())]
        if len(lowest) == np.count_nonzero(slack < 0):
            return 0.0
        before = np.minimum(slack, 0).sum()
        slack -= lowest[-1] if len(lowest) else slack.min()
        return float(lowest.sum() - before)

    def load_for_tree(self) -> None:
        lists = one_pair(self._lists)
        small, trial = dual.new_dual(lists)
        dual.lagrangian(lists, small.multipliers, trial)
        dual.next_phase(small)

    def of_sites(self) -> Array:
        """Two rows: a bound on every plan that opens each site, and the primal estimate."""
        return np.stack([self.progress.value + np.maximum(self.dual.slack, 0), self.dual.estimate])
