"""A plan comes first, and an alarm ends a run wherever it rings. No test reads the real clock."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from exact import awkward, least_cost
from planted import planted
from support import CASES, HARD, solve_with, wait_for

from parallel_splp import Instance, solve
from parallel_splp.engine import alarm
from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.engine.worker import Settings
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.question import Question, question_in
from parallel_splp.problems.capacitated import formulation, islands
from parallel_splp.problems.capacitated.heuristics import FlowHeuristic
from parallel_splp.problems.capacitated.nodes import solver
from parallel_splp.problems.chooser import formulation_for
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.verify import verify
from parallel_splp.support.errors import NoPlanYet
from parallel_splp.tree import node_solver


def constructed(instance, **asked):
    question = Question(**asked).about(definition_of(instance))
    given = definition_of(instance)
    formulation = formulation_for(given, question)
    return formulation.rough_solution(formulation.pose(given, question)).plan


def test_the_construction_finds_every_plan_with_split_deliveries_and_all_pairs():
    for seed in range(CASES // 4):
        case = planted(seed, single_source=False)
        plan = constructed(case.instance, **case.options)
        assert plan.cost < math.inf and len(plan.open_sites) <= case.options["max_open"], seed
        loads = np.bincount(plan.flows.site, plan.flows.demand, len(case.capacities))
        assert (loads <= case.capacities * (1 + 1e-9)).all(), seed


def first_fit_decreasing(demand, capacities):
    room = list(capacities)
    for size in sorted(demand, reverse=True):
        if not (fitting := [k for k, left in enumerate(room) if left >= size]):
            return False
        room[fitting[0]] -= size
    return True


def test_whatever_first_fit_decreasing_packs_gets_a_plan():
    packed = 0
    for seed in range(CASES // 2):
        rng = np.random.default_rng(seed)
        demand, shares = rng.integers(1, 30, 25), rng.dirichlet(np.full(6, 9))
        capacities = np.ceil(shares * demand.sum())
        instance = Instance(0, rng.random((25, 6)), demand=demand, capacities=capacities)
        orders = capacities, sorted(capacities, reverse=True)
        if any(first_fit_decreasing(demand, k) for k in orders):
            packed += 1
            assert constructed(instance, single_source=True).cost < math.inf, seed
    assert packed > CASES / 10


@pytest.mark.parametrize("as_matrix", [False, True])
def test_an_easy_cover_is_constructed(as_matrix):
    instance = generate("clustered", 1, 300, 2000)
    if as_matrix:
        instance = Instance(0, definition_of(instance).measured.as_matrix().values)
    plan = constructed(instance, max_distance=220, max_open=24)
    assert plan.distances.max() <= 220 and len(plan.open_sites) <= 24


@pytest.fixture
def ring_after():
    """Make the alarm ring from that call of a function on, until the closing gives it more time."""

    monkeypatch = pytest.MonkeyPatch()

    def arrange(owner, name, calls):
        monkeypatch.undo()
        function, counter, alarms = getattr(owner, name), itertools.count(), []

        def ringing(*arguments, **named):
            if next(counter) == calls:
                alarms[-1]._flag[0] = True
            return function(*arguments, **named)

        def remember(self, *arguments, make=alarm.Alarm.__init__):
            make(self, *arguments)
            alarms.append(self)

        monkeypatch.setattr(alarm.Alarm, "__init__", remember)
        monkeypatch.setattr(owner, name, ringing)

    yield arrange
    monkeypatch.undo()


PLACES = [
    (formulation, "prepare"),
    (islands.FlowIsland, "_next_generation"),
    (solver.FlowNodeSolver, "explore"),
    (solver.FlowNodeSolver, "cost"),
]


@pytest.mark.slow
@pytest.mark.parametrize("single_source", [False, True])
@pytest.mark.parametrize("heuristic", [FlowHeuristic.FLOWS, FlowHeuristic.DESCENT])
@pytest.mark.parametrize("place", PLACES, ids=[name for _, name in PLACES])
def test_a_run_that_is_cut_short_claims_nothing_false_and_resumes_to_the_optimum(
    ring_after, place, heuristic, single_source, monkeypatch
):
    monkeypatch.setattr(node_solver, "PATIENCE_WORK", 1e5)  # These cases are tiny.
    cut = 0
    for seed in range(CASES // 40):
        case = awkward(seed, single_source, 7, 14)
        if (best := least_cost(case)) == math.inf:
            continue
        how = {"heuristic": heuristic, "output": f"{seed}.h5", "alternatives": 1} | case.options
        ring_after(*place, calls=seed % 2 if place[1] != "prepare" else 0)
        try:
            result = solve_with(case.instance(), prove=True, time_limit=1000, **how)
            assert result.lower_bound <= best + 2e-5 <= result.cost + 4e-5, seed
            assert not verify(case.instance(), result, question_in(result.parameters)).faults, seed
            cut += result.stop_reason == "time_limit"
        except NoPlanYet:
            assert case.min_loads.any() or single_source or np.isinf(case.distances).any(), seed
        ring_after(*place, calls=-1)
        result = solve_with(case.instance(), prove=True, **how)
        assert result.cost == pytest.approx(best, rel=2e-6, abs=2e-5), seed
        assert result.status == "optimal" or best == 0, seed
    assert cut


def test_last_flows_that_are_cut_short_are_finished_in_haste(ring_after):
    instance = generate("cornuejols", 1, 30, 200, ratio=1.05)
    whole = solve(instance, seed=1, generations=2)
    ring_after(formulation.FlowPostsolve, "with_new_flows", 0)
    hasty = solve(instance, seed=1, generations=2)
    assert whole.cost < hasty.cost < 1.1 * whole.cost and not hasty.warnings
    assert not verify(instance, hasty, Question()).faults


def test_flows_that_the_tree_has_found_are_not_given_up_in_haste(ring_after, monkeypatch):
    instance = generate("cornuejols", 1, 30, 200, ratio=1.05)
    monkeypatch.setattr(islands.FlowIsland, "_next_generation", skip_a_generation)
    whole = solve(instance, seed=1, prove=True)
    ring_after(formulation.FlowPostsolve, "with_new_flows", 0)
    assert solve(instance, seed=1, prove=True).cost == pytest.approx(whole.cost, rel=1e-12)


def skip_a_generation(island, target):
    island.counts.generation += 1
    island.counts.work += 10**6


@pytest.mark.parametrize(("town", "crowded"), [(10, False), (100_000, True)])
def test_a_map_is_crowded_if_its_customers_outgrow_their_nearest_sites(town, crowded):
    sites, customers = np.random.default_rng(1).uniform(0, 100, (2, 400, 1, 2))
    demand = np.where(np.arange(400) == 0, town, 10.0)
    costs = demand[:, None] * np.linalg.norm(customers - sites[:, 0], axis=2)
    given = definition_of(Instance(10, costs, demand=demand, capacities=1000))
    settings = Settings(Parameters(capacitated=True), Limits(), seed=1)
    problem = formulation_for(given, settings.parameters)
    presolved = problem.presolve(problem.pose(given, settings.parameters), settings, WorkerPool())
    assert presolved.blueprint.start.prepared.is_crowded == crowded


def test_a_kernel_sees_the_flag_rise_when_a_signal_comes():
    signalled = []
    watching = alarm.Alarm(interrupted=lambda: bool(signalled))
    flag = watching.flag
    assert not watching.is_ringing()
    signalled.append(True)
    wait_for(lambda: flag[0])
    watching.close()
    assert watching.by_signal


def test_the_alarm_keeps_its_reserve_and_its_grace():
    now = [0.0]
    watching = alarm.Alarm(10, clock=lambda: now[0])
    watching.reserve, rung = 2, []
    watching.allow(0.5)
    for now[0] in (7.9, 8.4, 8.5):
        rung.append(watching.is_ringing())
    watching.allow(1)
    for now[0] in (9.4, 9.5):
        rung.append(watching.is_ringing())
    assert rung == [False, False, True, False, True]


@pytest.mark.parametrize("limit", [{"generations": 3}, {"time_limit": 0}, {"gap": 0.5}])
@pytest.mark.parametrize(
    "instance", [HARD, generate("cornuejols", 1, 30, 60)], ids=["plain", "flows"]
)
def test_resuming_a_finished_run_only_reports_it(monkeypatch, instance, limit):
    first = solve(instance, seed=1, output="run.h5", **limit)
    saved = Path("run.h5").read_bytes()
    monkeypatch.delattr("parallel_splp.engine.solve._presolve")
    again = solve(instance, output="run.h5", resume=True, **limit)
    assert (again.cost, again.search_seconds) == (first.cost, first.search_seconds)
    assert Path("run.h5").read_bytes() == saved


def test_asking_for_the_least_radius_leaves_named_capacities_off():
    instance = generate("cornuejols", 2, 30, 60)
    asked = {"objective": "longest-distance", "open_count": 2, "capacitated": False}
    assert solve(instance, seed=1, **asked).status == "optimal"
