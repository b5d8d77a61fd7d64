"""The named rules as users meet them: inputs, outputs, messages, sweeps and ranks."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, answer, assert_same_run, cli, command, in_process, started, wait_for

from parallel_splp import InputError, load, read, read_tables, solve

DEPOTS, SHOPS = (ROOT / "instances" / name for name in ("depots.csv", "shops.csv"))
TUTORIAL = "--sites", DEPOTS, "--customers", SHOPS
SMALL = "--sites", "sites.csv", "--customers", "customers.csv"


@pytest.fixture(autouse=True)
def tables(scratch_folder):
    Path("sites.csv").write_text("site,x,y,fixed_cost,zone\nA,0,0,10,w\nB,4,0,10,w\nC,20,0,30,e\n")
    Path("customers.csv").write_text("customer,x,y,demand\na,0,0,6\nb,4,0,3\nc,20,0,1\n")
    Path("sizes.csv").write_text("size,capacity,fixed_cost,site\nS,4,1,\nL,7,5,\nXS,1,0,C\n")


def hard_map(sites=80, customers=600):
    """No run proves it within seconds."""
    rng = np.random.default_rng(1)
    points = pd.DataFrame(rng.uniform(0, 100, (sites + customers, 2)), columns=["x", "y"])
    points[:sites].assign(fixed_cost=rng.integers(300, 600, sites)).to_csv("sites.csv")
    points[sites:].assign(demand=rng.integers(1, 9, customers)).to_csv("customers.csv")
    Path("sizes.csv").write_text("size,capacity,fixed_cost\nS,90,200\nM,170,330\nL,330,560\n")
    return *SMALL, "--sizes", "sizes.csv", "--prove", "--seed", 1


@pytest.mark.slow
def test_sizes_and_rules_are_in_every_output_and_survive_convert():
    rules = "--budget", 27, "--per-group", "zone=..2", "--service-level", "90%@5"
    files = "--output", "run.h5", "--assignments", "plan.xlsx", "--report", "plan.html"
    found = answer(in_process(*SMALL, "--sizes", "sizes.csv", *rules, *files, "--json"))
    assert (found["cost"], found["status"]) == (20 + 6 + 16, "optimal")
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["sites"][["site", "size", "capacity"]].values.tolist() == [
        ["A", "L", 7],
        ["B", "S", 4],
    ]
    assert sheets["rules"].value.tolist() == pytest.approx([26, 2, 0, 0.9])
    assert load("run.h5").tables["rules"]["at_most"][0] == 27
    assert "At most" in Path("plan.html").read_text() and "HiGHS" in found["strategy"]
    in_process("convert", *SMALL, "--sizes", "sizes.csv", "--output", "all.h5")
    assert solve(read("all.h5"), per_group="zone=1..").cost == 10 + 10 + 30 + 6
    checked = answer(in_process("check", "all.h5", "run.h5", "--json"))
    assert checked["valid"] and "HiGHS" in str(checked["not_checked"])


@pytest.mark.parametrize(
    ("rules", "named", "spared"),
    [
        (
            ("--budget", 35, "--per-group", "zone=1..", "--min-separation", 2),
            ("--budget", "--per-group"),
            "--min-sep",
        ),
        (
            ("--open-count", 3, "--min-separation", 5, "--budget", 99),
            ("count", "--min-separation"),
            "--budget",
        ),
        (
            ("--service-level", "1@1", "--max-open", 2, "--budget", 99),
            ("--service-level", "count"),
            "--budget",
        ),
        (("--nearest-site", "--capacity", 5, "--budget", 99), ("capacities",), "--budget"),
    ],
)
def test_without_a_plan_the_rules_that_conflict_are_named(rules, named, spared):
    message = in_process(*SMALL, *rules, "--quiet", status=2).stderr
    assert all(name in message for name in named) and spared not in message, message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--budget", 20, "--alternatives", 2), "--alternatives does not go with rules"),
        (("--budget", 20, "--preset", "paper"), "--preset paper"),
        (("--budget", 20, "--prove", "--verify"), "rests on HiGHS"),
        (("--budget", 20, "--objective", "longest-distance", "--open-count", 1), "does not go"),
        (("--per-group", "region=1"), "needs a column 'region'"),
        (("--per-group", "zone=3..1"), "--per-group zone=3..1"),
        (("--service-level", "95@5"), "--service-level 95@5"),
        (("--service-level", "0.9@5km"), "--distance-unit"),
    ],
)
def test_what_cannot_be_asked_is_refused_before_the_search(options, message):
    assert message in in_process(*SMALL, *options, status=2).stderr
    assert not list(Path().glob("results/*.h5"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size,capacity\nS,4\n", "needs the columns size, capacity and fixed_cost"),
        ("size,capacity,fixed_cost\nS,,1\n", "row 2, column 'capacity': the capacity is missing"),
        ("size,capacity,fixed_cost\nS,4,1\nS,5,1\n", "row 3: duplicate"),
        ("size,capacity,fixed_cost,site\nS,4,1,Z\n", "row 2: site 'Z' is not in"),
        ("size,capacity,fixed_cost\nS,9,1\nTotal,9,1\n", "row 3: 'Total' looks like a sum"),
        ("size,capacity,fixed_cost\nS,3,1\n", "1 of capacity is missing"),
    ],
)
def test_a_bad_table_of_sizes_is_refused_with_its_place(text, message):
    Path("sizes.csv").write_text(text)
    assert message in in_process(*SMALL, "--sizes", "sizes.csv", status=2).stderr


def test_a_separation_needs_coordinates():
    costs = pd.DataFrame({"site": ["A", "B"], "customer": "a", "cost": [1, 2]})
    with pytest.raises(InputError, match="needs the coordinates of the sites"):
        solve(read_tables(costs=costs, fixed_cost=1), min_separation=3)


def test_a_sweep_takes_a_series_of_budgets():
    question = "--objective", "coverage", "--max-distance", 1, "--budget", "10,20,50"
    cases = answer(in_process("sweep", *SMALL, *question, "--json"))["cases"]
    assert [(k["budget"], k["status"]) for k in cases] == [(k, "optimal") for k in (10, 20, 50)]
    assert [k["covered_demand"] for k in cases] == [6, 9, 10]


def test_check_finds_a_plan_that_breaks_a_rule_of_the_input():
    Path("plan.opt").write_text("0 1 1 36")
    in_process("check", *SMALL, "plan.opt", "--min-separation", 3)
    said = in_process("check", *SMALL, "plan.opt", "--min-separation", 5, status=1).stderr
    assert "least separation of a new site is 4, but must be at least 5" in said


@pytest.mark.slow
def test_two_ranks_repeat_resume_and_migrate():
    question = *hard_map()[:-3], "--seed", 1, "--migration-interval", 2
    for name, generations in (("whole", 4), ("again", 4), ("parts", 2), ("parts", 4)):
        cli(*question, "--generations", generations, "--output", f"{name}.h5", "--resume", ranks=2)
    whole, again, parts = (load(f"{name}.h5") for name in ("whole", "again", "parts"))
    assert_same_run(whole, again)
    assert whole.history["migrants_sent"][-1].all()
    assert parts.generations == 4 and parts.lower_bound <= whole.cost <= 1.05 * parts.cost
    in_process("check", *question[:6], "parts.h5")


@pytest.mark.slow
def test_two_ranks_prove_what_one_does():
    rules = "--budget", 20000, "--service-level", "60%@20", "--capacity", 1300, "--single-source"
    alone, together = (answer(cli(*TUTORIAL, *rules, "--prove", "--json", ranks=k)) for k in (1, 2))
    assert alone["status"] == together["status"] == "optimal"
    assert together["cost"] == pytest.approx(alone["cost"])


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_signal_inside_highs_saves_the_run_and_a_time_limit_ends_it(ranks):
    question = *hard_map(), "--output", "run.h5"
    with started(command(*question, "--checkpoint-every", 1, ranks=ranks)) as process:
        wait_for(lambda: Path("run.h5").exists() and load("run.h5").generations > 4)
        time.sleep(1)
        process.terminate()
        process.communicate(timeout=60)
    stopped = load("run.h5")
    assert stopped.stop_reason == "signal" and stopped.lower_bound < stopped.cost < np.inf
    limit = stopped.search_seconds + 2
    found = answer(cli(*question, "--resume", "--time-limit", limit, "--json", ranks=ranks))
    assert found["stop_reason"] == "time_limit" and found["cost"] <= stopped.cost
    assert found["lower_bound"] >= stopped.lower_bound


@pytest.mark.slow
def test_a_service_level_at_its_very_limit_gets_a_plan_at_once_or_is_refused():
    hard_map(100, 1000)
    instance = read_tables(sites="sites.csv", customers="customers.csv")
    most = solve(instance, objective="coverage", max_distance=14, max_open=12, prove=True)
    share = most.covered_demand / instance.places.demand.sum()
    found = solve(instance, service_level=f"{share - 0.003}@14", max_open=12, generations=2, seed=1)
    assert found.tables["rules"]["value"][0] >= share - 0.003
    with pytest.raises(InputError, match="these rules conflict"):
        solve(instance, service_level=f"{share + 0.01}@14", max_open=12, generations=2)
