"""Building the lists of an instance for a scope, and making them ready for a heuristic."""

import math
from functools import cached_property

import numpy as np

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.geometry.costs import Points, Rows
from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.shared.quick_plans import likely_open
from parallel_splp.problems.simple.islands import new_island
from parallel_splp.problems.simple.local_search.moves import tabu_slots
from parallel_splp.problems.simple.presolve import list_lengths
from parallel_splp.problems.simple.presolve.map_order import map_orders
from parallel_splp.problems.simple.presolve.postsolve import Postsolve
from parallel_splp.problems.simple.presolve.reduction import Prepared, Reduced, index, reduce
from parallel_splp.problems.simple.presolve.restriction import reduce_restricted
from parallel_splp.problems.simple.strategies import Heuristic, Scope
from parallel_splp.support.arrays import SAMPLE, Array
from parallel_splp.support.memory import LIST_BYTES, require_size

# How many open sites of a first plan a list reaches. Under a count the bound comes from these
# lists. On a coarse map it does not, and with many open sites fewer will do. Set on the TSPLIB and
# uniform maps.
LANDMARKS = 5
COARSE_LANDMARKS, CROWDED_LANDMARKS, CROWDED_FROM = 8, 4, 500
# Costs span too many orders if this share of them has fewer than this many units: seven digits.
SMALL_SHARE, SMALL_UNITS = 0.02, 2**24
# They never do if rounding is below this share of what typical customers pay at the least. It is a
# hundredth of the gap that counts as optimal.
HARMLESS_ERROR = 1e-8
NEAR_SHARE = 0.1  # Of the pairs in the lists of a map, which reach about five open sites.
CAP_FACTOR = 1000  # A cap lies this far above a fair plan, so that no plan of interest meets it.
CAP_GAIN = 100  # Lists are built again while that lowers the cap this many times.
CAP_GENERATIONS = 4  # Enough for a fair plan.
PAID_UP = 0.5  # A site whose slack is below this many units is paid for in full.


class Presolver:
    """The lists of `posed`, which are made at once, and what else is worth knowing of them."""

    def __init__(
        self,
        posed: Definition,
        scope: str,
        parameters: Parameters,
        pool: WorkerPool,
        coarse_open: int = 0,
    ) -> None:
        """If `posed` is a coarse map, `coarse_open` sites are likely to open on it."""
        self._scope = scope
        self._parameters = parameters
        self._pool = pool
        self._searched = posed
        self._coarse_open = coarse_open
        self.reduced, self.postsolve = self._lists(math.inf)
        if (
            posed.restricted
            and not coarse_open
            and _spans_many_orders(posed, self.reduced, self.postsolve)
        ):
            self._cut_off_huge_costs()

    def _lists(self, cap: float) -> tuple[Reduced, Postsolve]:
        instance = self._searched
        parameters = self._parameters
        pool = self._pool

        def reducer(rows: Rows, complete_below: Array | float) -> tuple[Reduced, Postsolve]:
            pool.pause()
            if not instance.restricted:
                return reduce(instance, rows, complete_below, parameters.memetic)
            every_plan = bool(parameters.alternatives) or not parameters.memetic
            return reduce_restricted(instance, rows, complete_below, every_plan, cap)

        if count := self._coarse_open:
            reach = CROWDED_LANDMARKS if count > CROWDED_FROM else COARSE_LANDMARKS
            return list_lengths.around_a_plan(instance, count, reach, reducer, pool)
        if self._scope == Scope.AROUND_A_PLAN:
            return list_lengths.around_a_plan(
                instance, likely_open(instance), LANDMARKS, reducer, pool
            )
        if self._scope == Scope.NEAREST:
            return list_lengths.grown(instance, reducer, pool)
        if isinstance(instance.costs, Points) and instance.costs.has_reach:
            rows = instance.costs.rows_in_reach(f"{instance.name}, --max-distance", pool.pause)
            return reducer(rows, np.inf)
        require_size(instance.sites, instance.customers, instance.pairs, instance.name, LIST_BYTES)
        return reducer(instance.costs.rows(), np.inf)

    def _cut_off_huge_costs(self) -> None:
        """A cost such as 1e20 would swallow the others. A fair plan shows that it can be cut."""
        cap = math.inf
        while self.reduced.scale.error and (lower := self._cap()) < cap / CAP_GAIN:
            cap = lower
            self.reduced, self.postsolve = self._lists(cap)
            vars(self).pop("typical_open", None)

    def _cap(self) -> float:
        """A cost far above what a fair plan pays beyond the unavoidable."""
        instance = self._searched
        postsolve = self.postsolve
        sites = len(self.reduced.lists.fixed)
        fits = tabu_slots(sites) >= min(sites, self.reduced.lists.limits[1])
        heuristic = Heuristic.TABU if fits else Heuristic.WINDOWS
        island = new_island(self.prepared(heuristic)[0], heuristic, Parameters(bound_share=0), 0)
        for generation in range(1, CAP_GENERATIONS + 1):
            self._pool.pause()
            island.evolve(generation, -1)
        plan = postsolve.plan(instance, island.best_plan())
        is_open = np.isin(np.arange(instance.sites), plan.open_sites)
        fixed = instance.fixed_costs[postsolve.sites]

        def excess(paid: Array) -> float:
            of_sites = np.maximum(np.where(is_open[postsolve.sites], fixed, -fixed), 0)
            return math.fsum(paid - postsolve.lowest) + math.fsum(of_sites)

        found = excess(plan.service_costs)
        # Where a huge cost has swallowed the others, the search may have kept that site by chance.
        is_open &= (instance.fixed_costs < found / len(is_open)) | instance.forced
        fill_up(is_open, len(plan.open_sites), instance.opening_costs)
        return CAP_FACTOR * min(found, excess(instance.assign(is_open)[1])) or math.inf

    @cached_property
    def typical_open(self) -> int:
        """A guess at how many sites a good plan opens: those that dual ascent pays for in full."""
        lists = self.reduced.lists
        fewest, most = lists.limits.tolist()
        if self._coarse_open or fewest == most:
            guess = self._coarse_open or fewest
        else:
            guess = int(np.count_nonzero(list_lengths.ascent(lists, self._pool).slack < PAID_UP))
        return int(min(max(guess, fewest), most))

    def prepared(self, heuristic: str) -> tuple[Prepared, Array]:
        """What all ranks need, and for windows the customers in an order along the map."""
        self._pool.pause()
        in_windows = heuristic == Heuristic.WINDOWS
        lists = index(self.reduced.lists, matrices_allowed=not in_windows)
        if not in_windows:
            return Prepared(lists, self.reduced.scale), np.empty(0, np.int64)
        self._pool.pause()
        sites, customers = map_orders(self._searched, self.postsolve.sites, lists)
        return Prepared(lists, self.reduced.scale, self.typical_open, sites), customers


def _spans_many_orders(posed: Definition, reduced: Reduced, postsolve: Postsolve) -> bool:
    lists, scale = reduced
    typical = np.quantile(postsolve.lowest, 0.5, method="lower")
    sample = np.arange(0, len(lists.cost), len(lists.cost) // SAMPLE + 1)
    if isinstance(posed.costs, Points) and len(sample):
        # Customers may lie at their sites, and still pay about as much as their nearer pairs cost.
        customers = np.searchsorted(lists.start, sample, "right") - 1
        real = customers < posed.customers
        costs = posed.costs.at(customers[real], postsolve.sites[lists.site[sample[real]]])
        typical = max(typical, np.quantile(np.append(costs, 0), NEAR_SHARE, method="lower"))
    if scale.error <= HARMLESS_ERROR * posed.customers * typical:
        return False
    units = np.append(lists.cost[sample], lists.fixed)
    return bool(scale.error and np.quantile(units, SMALL_SHARE, method="lower") < SMALL_UNITS)
