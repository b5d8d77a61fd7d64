"""The workers for a map with very many open sites, of which no rank holds the lists.

All ranks have the same plan. In a generation, each improves it in one tile, and they merge their
changes. A pass takes them over the whole map, and ends with the plan's real cost. Tiles that touch
may spoil each other's gains, so only that cost is offered as the result.
"""

from dataclasses import dataclass, replace

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, Saved, State, Stored, stored
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.large_map.fine_level import AboveTiles
from parallel_splp.problems.large_map.recentre import Recentring
from parallel_splp.problems.large_map.tile import Tile, TileOutcome
from parallel_splp.problems.large_map.tiling import Tiling
from parallel_splp.problems.shared.quick_plans import first_plan, likely_open
from parallel_splp.problems.simple import variants
from parallel_splp.problems.simple.bounds.relaxation import Relaxation
from parallel_splp.problems.simple.bounds.relaxing import RelaxationWorker
from parallel_splp.support.arrays import Array

# A tile gets this many generations of windows in the first pass, and as many more in each further
# one, up to the last number. Set on the clustered maps.
FIRST_EFFORT, MOST_EFFORT = 8, 32
ANY_SITE_EVERY = 4  # Passes, of which one also tries the sites that the relaxation finds dear.


@dataclass
class PassState(Stored):
    number: int = stored("tiles/pass", 0)
    step: int = stored("tiles/step", 0)
    ranks: int = stored("tiles/ranks", 0)  # For which the steps were counted.
    cost: float = stored("tiles/cost", np.inf)  # Of the plan, going by the tiles' savings.


class TileIsland(Island, Worker):
    """As an island it counts generations and work. As a worker it saves the common plan, once."""

    def __init__(self, context: Context, fine: AboveTiles, relaxation: Relaxation) -> None:
        parameters = replace(context.parameters, cache_size=0)
        super().__init__(1, parameters, context.settings.seed, context.world.rank)
        self._context = context
        self._fine = fine
        self._relaxation = relaxation
        self._region = fine.share
        self._state = PassState()
        self.waits_for_estimate = bool(parameters.bound_share)
        self.plan, self._plan_at_start, self._dear = np.zeros((3, fine.share.sites), bool)
        self._shares: Array | None = None
        self._price = 0.0
        self._tiling: Tiling | None = None

    def hops(self, islands: int) -> list[int]:
        return []

    def match_pace(self, work_a_child: int) -> None:
        """Its tiles are about equal work already."""

    @property
    def in_first_sweep(self) -> bool:
        return not self._state.number and self._state.step > 0

    def steer(self, shares: Array, dear: Array, price: int, children: int) -> None:
        self._shares, self._dear, self._price = shares, dear, price / self._fine.scale.per_cost

    def evolve(self, until: int, target: int) -> None:
        """All ranks together."""
        while self.counts.generation < until:
            self.counts.generation += 1
            if self._state.cost == np.inf:
                self._begin()
            else:
                self._step()
            self.note_cost()

    def note_cost(self) -> None:
        counts = self.counts
        units = round(self._fine.scale.units(self._state.cost))
        if units < counts.best_cost:
            counts.best_cost = self.population.costs[0] = units
            counts.best_generation = counts.generation

    def _begin(self) -> None:
        """Each rank draws the sites of a rough plan for its own region."""
        region = self._region
        plan = self._region.always_open
        if region.customers:
            share = region.customers / region.all_customers
            alone = region.as_a(Definition, fewest=0, most=None)
            free = 0 if region.fewest == region.most else likely_open(alone) - plan.sum()
            fewest, most = (share * k for k in self._fine.region.limits)
            plan = first_plan(alone, int(plan.sum() + min(max(free, fewest), most)))
        self._take(region.anywhere(plan), region.fixed_costs)
        moves = Recentring(region)
        self.start_from(self.plan, moves.cost(self.plan))
        self._relaxation.start(moves.multipliers(self.plan), self.plan[self._fine.region.sites])

    def start_from(self, plan: Array, cost: float) -> None:
        self.plan[:] = plan
        self._state.cost = cost
        self._fine.offer(plan, cost)

    def _take(self, plan: Array, order: Array) -> None:
        """Take up `plan`, within the count. Sites are added or kept in this `order`."""
        region = self._region
        count = min(max(int(plan.sum()), region.fewest, 1), region.most or region.sites)
        ranks = np.argsort(np.lexsort((order, ~plan, region.closed)), kind="stable")
        self.plan[:] = region.always_open
        fill_up(self.plan, count, ranks)

    def _round(self, shares: Array) -> None:
        """Along the map's curve, so that every stretch of it keeps its number of sites."""
        sites = self._fine.region.sites
        plan = self._region.always_open
        plan[sites] = np.diff(np.floor(shares[sites].cumsum() + 0.5), prepend=0) > 0
        self._take(plan, -shares)

    def _begin_pass(self) -> Tiling:
        """A resumed run lays the same tiles again."""
        state = self._state
        if not state.step:
            self._take(self.plan, self._region.fixed_costs)
            self._plan_at_start[:], state.ranks = self.plan, self._context.world.size
        tiling = self._tiling = Tiling(self._region, self._plan_at_start, state.number)
        if not state.step:
            self.start_from(self.plan, tiling.cost)
        return tiling

    def _step(self) -> None:
        state = self._state
        world = self._context.world
        region = self._region
        is_rough = not (state.number or state.step or self._tiling)
        if is_rough and self._shares is not None:
            self._round(self._shares)
        tiling = self._tiling or self._begin_pass()
        outcome = self._improve_tile(tiling)
        flipped = np.zeros(region.sites, bool)
        flipped[outcome.flipped] = True
        self.plan ^= region.anywhere(flipped)
        state.cost -= float(world.total(np.array([outcome.saving]))[0])
        self.counts.work += outcome.work
        self.counts.evaluations += 1
        state.step += 1
        if state.step == tiling.steps:
            state.number = state.number + 1
            state.step = 0
            self._begin_pass()
        elif self._fine.reached_at(state.cost) and not self._fine.reached_at(self._fine.best.cost):
            self._fine.offer(self.plan, region.cost(self.plan))

    def _improve_tile(self, tiling: Tiling) -> TileOutcome:
        state = self._state
        free = self._fine.region.sites
        around, wanted = tiling.borrow(state.step), tiling.own_sites(state.step)
        if (state.number + 1) % ANY_SITE_EVERY:
            wanted &= self.plan | ~self._dear
        movable = free[wanted[free]]
        room = self._room()
        if not (around.customers and len(movable) and (room[1] or self.plan[movable].any())):
            return TileOutcome(movable[:0], 0.0, around.sites)
        stream = self._context.settings.seed, self.counts.generation, self._context.world.rank
        seed = int(np.random.SeedSequence(stream).generate_state(1)[0])
        effort = min(FIRST_EFFORT * (state.number + 1), MOST_EFFORT)
        tile = Tile(around, movable, self.plan, room)
        return tile.improve(self._shares, self._price, self._parameters, seed, effort)

    def _room(self) -> Array:
        """How many sites this rank's tile may close, and open. Ranks take turns at a remainder."""
        region = self._region
        world = self._context.world
        opened = np.count_nonzero(self.plan)
        left = np.array([opened - region.fewest, (region.most or region.sites) - opened])
        room: Array = (left + (world.rank + self.counts.generation) % world.size) // world.size
        return room

    def load_kernels(self, migrating: bool = False) -> None:
        variants.for_tiles()

    def _common(self) -> State:
        return {
            "whole/plan": self._fine.plan,
            "tiles/plan": self.plan,
            "tiles/plan_at_start": self._plan_at_start,
        }

    def save(self) -> State:
        return self._common() | self._state.to_state() | self._fine.best.to_state()

    def restore(self, saved: Saved) -> None:
        self._state.load(saved)
        self._fine.best.load(saved)
        for key, array in self._common().items():
            array[...] = saved.on_all(key)
        if self._state.ranks != self._context.world.size and self._state.step:
            self._state.number = self._state.number + 1
            self._state.step = 0


class TileSearch(Search):
    def __init__(self, context: Context, region: SpreadMap) -> None:
        fine = self._fine = AboveTiles(context, region)
        relaxation = Relaxation(fine.region, region.add_up)
        island = self._tiles = TileIsland(context, fine, relaxation)
        super().__init__(context, island, Incumbent(context, island, fine.scale, None), goal=fine)
        self._relaxing = RelaxationWorker(context, island, relaxation, fine)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._tiles, self._relaxing, self.recorder]

    def best_found_at(self) -> tuple[int, float]:
        return self._fine.best.generation, self._fine.best.seconds

    def fits(self, earlier: Checkpoint) -> bool:
        return "tiles/plan" in earlier.state

    def adopt(self, plan: Array) -> None:
        self._tiles.start_from(plan, self._fine.share.cost(plan))
        self._tiles.note_cost()

    def adopt_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        self._relaxing.adopt(plan[self._fine.region.sites], multipliers)

    def postsolve(self, state: State) -> Solution:
        """In the middle of a pass, the plan in hand is nearly always better than the last one."""
        fine = self._fine
        relaxation = self._relaxing.relaxation
        found = fine.solution(self._tiles.plan, relaxation)
        if found.plan.cost > fine.best.cost and not np.array_equal(self._tiles.plan, fine.plan):
            return fine.solution(fine.plan, relaxation)
        return found
