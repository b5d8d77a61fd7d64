"""The Lagrangian bound of the whole instance, and the arrays of its kernels."""

import numpy as np

from parallel_splp.model.reduction import Decoder, Reduced
from parallel_splp.proof import dual
from parallel_splp.support.arrays import Array


class Bound:
    def __init__(self, reduced: Reduced, decoder: Decoder) -> None:
        self._reduced, self._decoder = reduced, decoder
        self.dual, self._trial = dual.new_dual(reduced.lists)
        self.progress = self.dual.numbers

    @property
    def converged(self) -> bool:
        return bool(self.progress.phase == dual.CONVERGED)

    @property
    def stage(self) -> int:
        """Goes up whenever the effort has doubled."""
        return 64 if self.converged else int(self.progress.steps // 64).bit_length()

    def improve(self, best: float, enough: float, most: int) -> int:
        """Spend the budget, or about `most` of it; return how much work was done."""
        lists, horizon = self._reduced.lists, self._decoder.horizon
        return dual.improve_bound(lists, horizon, self.dual, self._trial, best, enough, most)

    def of_sites(self) -> Array:
        """Two rows: a bound on every plan that opens each site, and the primal estimate."""
        return np.stack([self.progress.value + np.maximum(self.dual.slack, 0), self.dual.estimate])

    def multipliers(self) -> Array:
        """In the instance's own terms, rounded down so that none passes its horizon."""
        lowest = self._decoder.lowest
        above = self.dual.multipliers / self._reduced.scale.per_cost
        total = lowest + above
        rounded: Array = np.where(total - lowest > above, np.nextafter(total, -np.inf), total)
        return rounded
