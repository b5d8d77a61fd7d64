"""The least cost under a distance limit and a count, where even a feasible plan is hard to find."""

from dataclasses import replace

from parallel_splp.engine.alarm import Alarm
from parallel_splp.engine.formulation import Presolved, WorkerPool
from parallel_splp.engine.worker import Settings
from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.problems.covering.presolve import island_from, objective_and_plan
from parallel_splp.problems.covering.reach import reach_of
from parallel_splp.problems.shared.less_travel import with_less_travel
from parallel_splp.problems.shared.nearest_service import NearestService
from parallel_splp.problems.simple.formulation import Uncapacitated
from parallel_splp.problems.simple.search import ListsOnRoot
from parallel_splp.support.arrays import Array

# The search for a cover ends after this many generations without a better one: about a second,
# or on a small instance one for this many pairs.
MOST_STALL, PAIRS_A_GENERATION = 200, 2000


class Reaching(NearestService):
    """What all questions about reach share."""

    def preferred(self, posed: Definition, plan: Plan, settings: Settings, alarm: Alarm) -> Plan:
        return with_less_travel(Uncapacitated(), posed, plan, settings.parameters, alarm)


class WithinReach(Reaching, Uncapacitated):
    """The islands of the simple problem start from a cover, which is searched for first."""

    def presolve(
        self, posed: Definition, settings: Settings, pool: WorkerPool
    ) -> Presolved[ListsOnRoot]:
        presolved = super().presolve(posed, settings, pool)
        assert presolved.private
        posed = presolved.private.posed  # Which may be smaller.
        needs_cover = posed.most and posed.unserved is None
        cover = _first_cover(posed, settings.seed, pool) if needs_cover else None
        if cover is None:
            return presolved
        fill_up(cover, posed.fewest, posed.opening_costs)
        return replace(presolved, private=presolved.private._replace(first_plan=cover))


def _first_cover(posed: Definition, seed: int, pool: WorkerPool) -> Array | None:
    assert posed.most
    objective, plan = objective_and_plan(replace(posed, most=None), reach_of(posed))
    island = island_from(objective, plan, Parameters(), seed, 0)
    counts = island.counts
    stall = min(posed.pairs // PAIRS_A_GENERATION + 1, MOST_STALL)
    while counts.best_cost > posed.most and counts.generation < counts.best_generation + stall:
        pool.pause()
        island.evolve(counts.generation + 1, posed.most)
    return island.best_plan() if counts.best_cost <= posed.most else None
