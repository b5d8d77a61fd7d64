"""A user's cost function as the engine sees it. There is no bound and no tree."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import (
    NO_MULTIPLIERS,
    Formulation,
    Presolved,
    Review,
    Search,
    Solution,
    WorkerPool,
)
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.ring import best_of_all
from parallel_splp.engine.stopping import FAILURE
from parallel_splp.engine.strategy import Strategy
from parallel_splp.engine.worker import Context, Settings, Worker
from parallel_splp.genetic.state import WORST
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows, distances_of
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.model.posing import pose
from parallel_splp.model.question import Question
from parallel_splp.model.recheck import NOISE
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.custom.island import SCALE, Choice, FunctionIsland, cost_by
from parallel_splp.problems.shared.quick_plans import quick_plan
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import unpack
from parallel_splp.support.errors import InputError, NoPlanYet

STRATEGY = Strategy("the user's cost function", "GA", "nothing", tree=False)
COUNTS = ("open_count", "min_open", "max_open", "written")  # The options that go with a function.
SIMILAR_SITES = 8  # For each site: about its neighbours on a map.
LANDMARKS = 200  # Customers by whose costs sites without coordinates are compared.


class FailureWatch(Worker):
    """The goal of the search, which also ends all ranks when the function has failed on one."""

    def __init__(self, context: Context, island: FunctionIsland, incumbent: Incumbent) -> None:
        self._world = context.world
        self._island = island
        self._incumbent = incumbent
        self.failure = ""

    def vote(self) -> Sequence[float]:
        return (bool(self._island.failure),)

    def exchange(self, agreed: Sequence[float]) -> None:
        if agreed[0]:
            self.failure = self._world.first(self._island.failure or None) or ""

    def cost_and_bound(self) -> tuple[float, float]:
        return self._incumbent.cost_and_bound()

    def reached(self, may_stop: bool) -> str | None:
        return FAILURE if self.failure else self._incumbent.reached(may_stop)


class FunctionSearch(Search):
    def __init__(self, context: Context, choice: Choice) -> None:
        if not all(context.world.exchange_all(np.array([float(bool(context.code))]))):
            raise InputError("under MPI, every rank must pass its own cost_function")
        assert context.code
        seed, rank = context.settings.seed, context.world.rank
        self._island = FunctionIsland(
            choice, context.code, context.alarm, context.parameters, seed, rank
        )
        incumbent = Incumbent(context, self._island, SCALE, context.limits.target)
        self._watch = FailureWatch(context, self._island, incumbent)
        super().__init__(context, self._island, incumbent, self._watch)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._watch, self.recorder]

    def fits(self, earlier: Checkpoint) -> bool:
        return "islands/best_value" in earlier.state

    def adopt(self, plan: Array) -> None:
        self._island.offer(plan)

    def postsolve(self, state: State) -> Solution:
        posed = self.context.posed
        assert posed
        units = self.incumbent.best.cost
        cost = float(state["islands/best_value"].min())
        if units < WORST and SCALE.units(cost) != units:  # Its finder was lost in a resume.
            cost = SCALE.cost(units)
        plan = _plan(posed, unpack(best_of_all(state, "best_genome"), posed.sites), cost)
        return Solution(plan, NO_MULTIPLIERS, -math.inf, failure=self._watch.failure)


class FunctionBlueprint(NamedTuple):
    choice: Choice

    def search(self, context: Context, arrays: list[Array], root: OnRoot[None]) -> Search:
        return FunctionSearch(context, self.choice)


class Custom(Formulation[Definition]):
    def pose(self, given: Definition, question: Question) -> Definition:
        question = question.about(given)
        for option in (k for k in fields(Question) if k.name not in COUNTS):
            value = getattr(question, option.name)
            if value is not False and value != option.default:
                raise InputError(
                    f"a cost function goes only with counts and with existing and closed sites, "
                    f"not with --{option.name.replace('_', '-')}; test that in the function"
                )
        posed = pose(replace(given, unserved=np.zeros(given.customers)), question)
        return replace(posed, fewest=max(posed.fewest, 1), unserved=None)

    def presolve(self, posed: Definition, settings: Settings, pool: WorkerPool) -> Presolved[None]:
        if settings.limits.prove or not settings.parameters.memetic:
            what = "--prove" if settings.limits.prove else "--preset paper"
            raise InputError(f"a cost function has no bound and its own island; leave {what} out")
        most = min(posed.most or posed.sites, int(np.count_nonzero(~posed.closed)))
        first = np.isin(np.arange(posed.sites), quick_plan(posed).open_sites) | posed.forced
        choice = Choice(
            posed.forced,
            posed.closed,
            _similar_sites(posed),
            first & ~posed.closed,
            posed.fewest,
            most,
        )
        return Presolved(STRATEGY, FunctionBlueprint(choice))

    def rough_solution(self, posed: Definition) -> Solution:
        return Solution(_plan(posed, posed.forced, math.inf), NO_MULTIPLIERS, -math.inf)

    def cost(self, posed: Definition, is_open: Array, pool: WorkerPool) -> float:
        """Not known, since the function may not expect a plan that breaks the count."""
        return math.nan

    def plan_again(self, posed: Definition, earlier: Answer) -> Plan:
        is_open = np.isin(np.arange(posed.sites), earlier.open_sites)
        if earlier.cost < math.inf:
            assert posed.code
            if not math.isclose(now := cost_by(posed.code, is_open), earlier.cost, rel_tol=NOISE):
                raise InputError(
                    f"{earlier.output}: cannot resume with another cost function: its plan cost "
                    f"{earlier.cost:.12g}, and now costs {now:.12g}. Give another --output"
                )
        return _plan(posed, is_open, earlier.cost)

    def review(self, posed: Definition, plan: Plan) -> Review:
        is_open = np.isin(np.arange(posed.sites), plan.open_sites)
        cost = cost_by(posed.code, is_open) if posed.code else plan.cost
        nothing = np.zeros(posed.customers)
        flows = Flows(
            np.arange(posed.customers),
            plan.assignment,
            posed.places.demand,
            nothing,
            plan.distances,
        )
        return Review(cost, flows, [])

    def unchecked(self, posed: Definition) -> dict[str, str]:
        return {} if posed.code else {"cost": "which needs the cost function, with --rules FILE.py"}

    def fingerprint(self, posed: Definition) -> str:
        return posed.code.fingerprint if posed.code else ""

    def lower_bound(self, posed: Definition, multipliers: Array) -> float:
        return -math.inf

    def beyond_the_checker(self, posed: Definition) -> str:
        return "a cost function"

    def diagnose(
        self,
        given: Definition,
        posed: Definition,
        answer: Answer,
        solve: Callable[[Definition, Parameters], Answer],
    ) -> Plan | NoPlan:
        raise NoPlanYet(
            f"{posed.name}: the cost function was infinite for every plan that was tried"
        )


def _plan(posed: Definition, is_open: Array, cost: float) -> Plan:
    """Customers are shown at their nearest open site. The cost has no parts."""
    sites = np.flatnonzero(is_open)
    assignment, paid = posed.assign(is_open)
    distances = distances_of(posed, np.arange(posed.customers), assignment, paid)
    return Plan(cost, sites, np.zeros(len(sites)), assignment, np.zeros(posed.customers), distances)


def _similar_sites(posed: Definition) -> Array:
    """Among those that are free: the nearest, or else those with the most similar costs."""
    from scipy.spatial import KDTree

    free = np.flatnonzero(~(posed.forced | posed.closed))
    if not len(free):
        return np.empty((posed.sites, 0), np.int64)
    points = posed.site_map.points if posed.site_map else posed.places.site_points
    if points is None:
        landmarks = np.arange(0, posed.customers, posed.customers // LANDMARKS + 1)
        start, site, cost = posed.measured.of_customers(landmarks).rows()
        far = 2 * np.abs(cost[np.isfinite(cost)]).max(initial=1)
        points = np.full((posed.sites, len(landmarks)), far)
        points[site, np.repeat(np.arange(len(landmarks)), np.diff(start))] = np.minimum(cost, far)
    nearest = KDTree(points[free]).query(points, range(1, min(SIMILAR_SITES + 1, len(free)) + 1))[1]
    similar: Array = free[nearest]
    return similar
