"""Rules and cost functions that users write. The manual's recipes are tested by enumeration."""

import itertools
import math
import re
import runpy
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from support import ROOT, answer, assert_same_run, cli, in_process

from parallel_splp import InputError, Instance, load, read_tables, solve

RECIPES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "rules.md").read_text("utf-8"), re.S)
TUTORIAL = "--sites", "instances/depots.csv", "--customers", "instances/shops.csv"
SITES, SHOPS = (pd.read_csv(ROOT / name) for name in TUTORIAL[1::2])
FAR = cdist(SHOPS[["x", "y"]], SITES[["x", "y"]])
DEMAND = SHOPS.demand.to_numpy()
TINY = Instance([4, 3], [[1, 6], [5, 1], [2, 2]], site_ids=["A", "B"])


@pytest.fixture(autouse=True)
def recipes(scratch_folder):
    Path("instances").symlink_to(ROOT / "instances")
    for name, text in zip(("backup", "emissions", "huff"), RECIPES, strict=True):
        Path(f"{name}.py").write_text(text)


def least(cost_of):
    options = [{"open": [True], "closed": [False]}.get(k, [False, True]) for k in SITES.status]
    return min(cost_of(np.array(is_open)) for is_open in itertools.product(*options))


def travel(is_open):
    return DEMAND @ FAR[:, is_open].min(axis=1)


def plain_cost(is_open):
    return SITES["fixed cost"][is_open].sum() + travel(is_open)


def test_backup_coverage_and_its_named_variables():
    def lacking(is_open):
        return (FAR[:, is_open] <= 25).sum(axis=1) < 2

    instance = read_tables(sites=TUTORIAL[1], customers=TUTORIAL[3])
    found = solve(instance, rules=runpy.run_path("backup.py")["rules"], prove=True, output="run.h5")
    assert found.status == "optimal"
    assert found.cost == pytest.approx(least(lambda k: plain_cost(k) + 5 * DEMAND @ lacking(k)))
    is_open = np.isin(np.arange(len(SITES)), found.open_sites)
    assert list(load("run.h5").variables.values()) == lacking(is_open).tolist()


def test_an_emissions_cap_is_checked_only_with_its_file_and_resumed_only_with_the_same():
    def cost(is_open):
        holds = 0.1 * travel(is_open) + 150 * is_open.sum() <= 4200
        return plain_cost(is_open) if holds else math.inf

    run = *TUTORIAL, "--output", "run.h5", "--prove"
    found = answer(in_process(*run, "--rules", "emissions.py", "--json"))
    assert found["status"] == "optimal"
    assert found["cost"] == pytest.approx(least(cost)) and found["cost"] > least(plain_cost)
    assert b"add_cost" not in (saved := Path("run.h5").read_bytes()) and b"qsum" not in saved
    assert "need --rules" in in_process("check", *TUTORIAL, "run.h5").stdout
    assert (
        "need --rules"
        not in in_process("check", *TUTORIAL, "run.h5", "--rules", "emissions.py").stdout
    )
    Path("stricter.py").write_text(RECIPES[1].replace("4200", "3900"))
    in_process("check", *TUTORIAL, "run.h5", "--rules", "stricter.py", status=1)
    assert "rules" in in_process(*run, "--resume", "--rules", "stricter.py", status=2).stderr
    assert "rules" in in_process(*run, "--resume", status=2).stderr
    in_process(*run, "--resume", "--rules", "emissions.py")


def test_huffs_model_has_the_best_plan_and_no_bound():
    done = in_process(*TUTORIAL, "--rules", "huff.py", "--output", "run.h5", "--report", "run.html")
    found = load("run.h5")
    assert found.cost == pytest.approx(least(runpy.run_path("huff.py")["cost_function"]))
    assert (found.status, found.lower_bound) == ("feasible", -math.inf)
    assert "no bound" in done.stdout
    assert answer(in_process(*TUTORIAL, "--rules", "huff.py", "--json"))["lower_bound"] is None
    assert "needs the cost function" in in_process("check", *TUTORIAL, "run.h5").stdout
    in_process("check", *TUTORIAL, "run.h5", "--rules", "huff.py")


def test_a_cost_function_sees_only_allowed_plans_once_each_and_repeats():
    seen = []

    def cost(is_open):
        seen.append(tuple(is_open))
        return plain_cost(is_open) if is_open[1] else math.inf

    instance = read_tables(sites=TUTORIAL[1], customers=TUTORIAL[3])
    found = solve(instance, cost_function=cost, open_count=3, seed=2, generations=200)
    assert all(sum(k) == 3 and k[0] and not np.array(k)[SITES.status == "closed"] for k in seen)
    assert len(seen) <= len(set(seen)) + 1  # The best plan is costed again at the end.
    assert found.cost == least(lambda k: cost(k) if k.sum() == 3 else math.inf)
    assert_same_run(
        found, solve(instance, cost_function=cost, open_count=3, seed=2, generations=200)
    )


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("fault", "message"), [("1 / 0", "ZeroDivisionError"), ("math.nan", "nan")]
)
def test_a_failing_function_ends_all_ranks_and_the_best_plan_is_saved(ranks, fault, message):
    Path("failing.py").write_text(
        "import itertools, math, os\n"
        "calls = itertools.count()\n"
        f"is_last = os.environ.get('PMI_RANK', '0') == '{ranks - 1}'\n"
        "def cost_function(is_open):\n"
        f"    return {fault} if is_last and next(calls) > 20 else 7.0 + is_open.sum()\n"
    )
    run = *TUTORIAL, "--rules", "failing.py", "--output", "run.h5", "--quiet"
    done = cli(*run, ranks=2, status=2) if ranks == 2 else in_process(*run, status=2)
    assert done.stderr.count("error:") == 1 and message in done.stderr
    saved = load("run.h5")
    assert saved.stop_reason == "failure" and saved.cost == 7 + len(saved.open_sites)


def test_written_variables_bounds_and_costs_count():
    def rules(model):
        extra = model.addIntegral(lb=-3, ub=5, obj=2, name="extra")
        model.addConstr(extra >= model.flow["B", "2"] * 4.5 - 3)
        model.add_cost(1.5 + model.open["A"])

    found = solve(TINY, rules=rules, prove=True)
    assert (found.cost, found.status, found.variables) == (
        4 + 8 - 6 + 2.5,
        "optimal",
        {"extra": -3},
    )


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (lambda model: model.open["Z"], "KeyError"),
        (lambda model: model.minimize(model.open["A"]), "use model.add_cost"),
        (lambda model: model.addVariable(obj=-1), "fall without end"),
        (lambda model: model.addConstr(model.open["A"] >= 2), "the written rules"),
        (lambda model: model.add_cost(math.nan * model.open["A"]), "not a finite number"),
    ],
)
def test_bad_rules_get_one_message(rules, message):
    with pytest.raises(InputError, match=message):
        solve(TINY, rules=rules)


@pytest.mark.parametrize(
    ("text", "message"),
    [("x = (", "line 1"), ("x = 1", "rules"), ("rules = cost_function = len", "both")],
)
def test_a_bad_file_gets_one_message(text, message):
    Path("bad.py").write_text(text)
    said = in_process(*TUTORIAL, "--rules", "bad.py", status=2).stderr
    assert "bad.py" in said and message in said


def test_the_user_may_have_run_highs_on_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 2)
    own.minimize(own.addBinary())
    try:
        assert solve(TINY, budget=5).cost == 12
    finally:
        highspy.Highs.resetGlobalScheduler(True)
