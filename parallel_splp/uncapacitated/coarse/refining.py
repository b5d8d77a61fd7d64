"""The worker that holds the whole map while the islands search a coarse one.

It fits their best plan to the real customers. Every rank does so for its own share of them.
"""

import math
from dataclasses import replace

import numpy as np

from parallel_splp.engine.outcome import Findings, at_once
from parallel_splp.engine.state import Vote
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model.costs import Points
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.plan import plan_of
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import unpack
from parallel_splp.uncapacitated.bounds.relaxing import WholeRelaxationWorker
from parallel_splp.uncapacitated.coarse.recentre import Recentring

CLOSE = 1.02
ROUND_WORK = 700  # Of refining, for each customer.


def shares_of(whole: Definition, order: Array, ranks: int) -> list[tuple[Array, Definition]]:
    """For each rank, its customers and the instance with those alone."""
    assert isinstance(costs := whole.costs, Points)
    shares = []
    for mine in np.array_split(order, ranks):
        unserved = None if whole.unserved is None else whole.unserved[mine]
        share = replace(whole, costs=costs.of_customers(mine), unserved=unserved, distances=None)
        shares.append((mine, replace(share, places=Places((), (), np.empty(0)))))
    return shares


class RefiningWorker(Worker):
    def __init__(
        self, shared: Shared, island: Island, share: tuple[Array, Definition], sites: Array
    ) -> None:
        """`sites` are those that the bits of a genome stand for."""
        self._shared, self._island, self._sites = shared, island, sites
        self._share, self.relaxing = share[1], WholeRelaxationWorker(shared, island, share, sites)
        self._moves = Recentring(self._share, shared.world.total)
        self._customers = int(shared.world.total(np.array([self._share.customers]))[0])
        assert isinstance(costs := self._share.costs, Points)
        service = np.minimum(
            costs.unavoidable(), self._share.assign(np.zeros(costs.shape[1], bool))[1]
        )
        self._unavoidable = shared.world.total(np.array([service.sum()]))[0]
        self._unavoidable += math.fsum(self._share.fixed_costs[self._share.always_open])
        self._refined = np.full(200, np.inf)  # The lowest coarse costs that have been taken up.
        self.plan, self._trial = np.zeros((2, self._share.sites), bool)

    def load_kernels(self) -> None:
        self._moves.load_kernels()

    def work(self, vote: Vote) -> None:
        whole, size = self._shared.standing.whole, self._shared.world.size
        whole.unavoidable = self._unavoidable
        if whole.refining:
            self._refine()
            whole.refining_work += ROUND_WORK * self._customers / size

    def _refine(self) -> None:
        """One round. Rounds go on while they gain a good part of what the gap is worth."""
        standing, whole = self._shared.standing, self._shared.standing.whole
        cost = self._moves.cost(self._trial)
        if cost < whole.cost:
            self.plan[:], whole.cost = self._trial, cost
            whole.generation, whole.seconds = standing.generation, standing.seconds
        if not self.relaxing.relaxation.started:
            self.relaxing.start(self._moves.multipliers(self._trial), self._trial)
            if self._island.waits:
                whole.refining = False  # The relaxation will soon give a better plan.
                return
        worth = (self._customers > 200_000) * 1e-2 * min(cost - whole.bound, 1e-3 * abs(cost))
        moved = self._moves.moved(self._trial) if cost < whole.trial_cost - worth else self._trial
        whole.refining, whole.trial_cost = not np.array_equal(moved, self._trial), cost
        self._trial[:] = moved

    def exchange(self, agreed: Vote) -> None:
        shared, standing, whole = self._shared, self._shared.standing, self._shared.standing.whole
        if agreed.first_sweep or not shared.may_decide:
            return
        if not whole.refining and whole.refining_work <= 0.5 * standing.work:
            self._take_best(bool(shared.reduced.slots) and self._refined[-1] == np.inf)
        if (
            not whole.refining
            and shared.reduced.slots
            and standing.generation >= 2
            and whole.counts_tried < 2
        ):
            self._take_other_count()

    def _sites_of(self, bits: Array) -> Array:
        is_open = self._share.always_open
        is_open[self._sites[bits[: len(self._sites)]]] = True
        is_open &= ~self._share.closed
        if not is_open.any() and self._share.unserved is None:
            is_open[np.flatnonzero(~self._share.closed)[0]] = True
        return is_open

    def _take_best(self, rivals: bool) -> None:
        """The islands' best if it is new. Else, with `rivals`, another plan that comes close:
        the coarse map may well have them in the wrong order."""
        standing, world, population = (
            self._shared.standing,
            self._shared.world,
            self._island.population,
        )
        costs = np.append(population.counts.best_cost, population.costs if rivals else ())
        fresh = ~np.isin(costs, self._refined) & (costs <= CLOSE * standing.best)
        own = int(np.where(fresh, costs, np.inf).argmin())
        offers = world.exchange_all(np.array([costs[own] if fresh[own] else np.inf]))[:, 0]
        if offers[finder := offers.argmin()] < (np.inf if rivals else self._refined.min()):
            genome = population.genomes[own - 1] if own else population.best_genome
            bits = unpack(genome, len(self._sites) or 1) * float(world.rank == finder)
            self._begin(world.maximum(bits) > 0)
            self._refined[:] = np.sort(np.append(self._refined, offers[finder]))[:-1]

    def _take_other_count(self) -> None:
        """One site fewer, and one more: tabu search leaves those for the coarse map's favourite."""
        shared, whole, lists = self._shared, self._shared.standing.whole, self._shared.reduced.lists
        count = np.count_nonzero(self.plan & ~self._share.always_open) + (-1, 1)[whole.counts_tried]
        whole.counts_tried += 1
        if max(lists.limits[0], 1) <= count <= min(lists.limits[1], shared.reduced.slots):
            exact = replace(shared.reduced, lists=lists._replace(limits=np.array([count, count])))
            island = Island(exact, shared.parameters, 0, 0)
            island.evolve(2, -1)
            self._begin(island.best_sites())

    def _begin(self, bits: Array) -> None:
        standing, self._trial[:] = self._shared.standing, self._sites_of(bits)
        standing.whole.trial_cost = math.inf
        standing.whole.refining = True

    def extend(self, reason: str) -> bool:
        """Unless the clock ends it, a run refines its last plan."""
        if reason in ("stall", "generations", "work"):
            self._take_best(False)
            return self._shared.standing.whole.refining
        return False

    def save(self) -> State:
        return {"whole/plan": self.plan, "whole/trial": self._trial, "whole/refined": self._refined}

    def restore(self, saved: State) -> None:
        for name, array in self.save().items():
            array[...] = self._shared.world.broadcast(saved.get(name))

    def findings(self, whole: Definition, saved: State) -> Findings:
        """On rank 0. Until a plan has been refined, the island's own stands in."""
        refined = self._shared.standing.whole.cost < math.inf
        is_open = self.plan if refined else self._sites_of(self._island.best_sites())
        plan = plan_of(whole, is_open, *whole.assign(is_open))
        if not self.relaxing.relaxation.started:
            return at_once(whole, plan)
        bound = self._shared.standing.whole.bound
        return Findings(plan, saved["relaxation/multipliers"], bound, unavoidable=self._unavoidable)

    def adopt(self, plan: Array) -> None:
        """Start from a result of the whole map."""
        self._shared.standing.whole.unavoidable = self._unavoidable
        self.plan[:], self._shared.standing.whole.cost = plan, self._moves.cost(plan)
