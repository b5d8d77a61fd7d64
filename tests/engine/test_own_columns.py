"""Limits, prices and districts of each place, and gradual coverage, against exact answers."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from support import CASES, answer, cli, in_process

from parallel_splp import InputError, read_tables, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def random_case(seed):
    """The tables, how to read them, the question, and the model's own matrices."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 7), rng.integers(1, 10)

    def with_blanks(values):
        return np.where(rng.random(len(values)) < 0.3, np.nan, values)

    def frame(kind, count):
        place = {"x": rng.integers(0, 9, count), "y": rng.integers(0, 9, count)}
        own = {"area": rng.choice(["N", "S"], count, p=[0.8, 0.2])}
        return pd.DataFrame({kind: [f"{kind[0]}{k}" for k in range(count)], **place, **own})

    sites = frame("site", m).assign(fixed_cost=rng.integers(0, 30, m))
    customers = frame("customer", n).assign(demand=rng.integers(0, 6, n))
    far = np.hypot(*(customers[k].to_numpy()[:, None] - sites[k].to_numpy() for k in "xy"))
    paid = far
    how = {"sites": sites, "customers": customers, "columns": {}, "allow_unserved": True}
    if rng.random() < 0.4:
        paid = rng.integers(0, 12, far.shape)
        pairs = pd.MultiIndex.from_product([customers.customer, sites.site]).to_frame(index=False)
        how["costs"] = pairs.assign(cost=paid.ravel(), far=far.ravel())
        how["columns"]["distance"] = "far"
    asked = {
        "objective": str(
            rng.choice(["cost", "cost", "coverage", "fewest-sites", "longest-distance"])
        )
    }
    limit = np.full(far.shape, np.inf)
    for table, shape in ((sites, (1, m)), (customers, (n, 1))):
        if rng.random() < 0.4:
            table["reach"] = with_blanks(rng.integers(4, 12, len(table)))
            limit = np.fmin(limit, table.reach.to_numpy().reshape(shape))
            how["columns"]["max_distance"] = "reach"
    if rng.random() < 0.3 or (asked["objective"] != "cost" and np.isinf(limit).all()):
        asked["max_distance"] = 9.0
        limit = np.minimum(limit, 9)
    allowed = far <= limit
    if rng.random() < 0.3:
        (how if rng.random() < 0.5 else asked)["within"] = "area"
        allowed &= customers.area.to_numpy()[:, None] == sites.area.to_numpy()
    if asked["objective"] in ("coverage", "longest-distance") or rng.random() < 0.3:
        asked["max_open"] = int(rng.integers(1, m + 1))
    price = np.full(n, np.inf)
    if asked["objective"] == "coverage":
        price = np.ones(n)
        paid = np.zeros(far.shape)
        if rng.random() < 0.6:
            asked["full_within"] = 3.0
            paid = np.clip((far - 3) / (limit - 3), 0, 1)
    elif asked["objective"] == "cost" and rng.random() < 0.6:
        customers["price"] = with_blanks(rng.integers(0, 12, n))
        how["columns"]["unserved_cost"] = "price"
        if rng.random() < 0.3:
            asked["unserved_cost"] = 6.5
        price = customers.price.fillna(asked.get("unserved_cost", np.inf)).to_numpy()
    if asked["objective"] != "longest-distance" and rng.random() < 0.4:
        asked |= {"capacity": float(rng.integers(5, 16)), "single_source": bool(rng.integers(2))}
    return how, asked, np.where(allowed, far, np.inf), paid, price


def exact(how, asked, far, paid, price):
    n, m = far.shape
    most = asked.get("max_open", m)
    if asked["objective"] == "longest-distance":
        sets = itertools.combinations(range(m), most)
        return min(far[:, list(k)].min(axis=1).max() for k in sets)
    demand = how["customers"].demand.to_numpy()
    fixed = {"cost": how["sites"].fixed_cost, "coverage": np.zeros(m), "fewest-sites": np.ones(m)}
    per_unit = np.column_stack(
        [paid * (asked["objective"] != "fewest-sites"), np.nan_to_num(price, posinf=0)]
    )
    y = np.eye(m, m + n * (m + 1))
    x = np.eye(y.shape[1])[m:].reshape(n, m + 1, -1)
    rows = [
        LinearConstraint(x.sum(axis=1), 1, 1),
        LinearConstraint((x[:, :m] - y).reshape(-1, y.shape[1]), ub=0),
        LinearConstraint(np.tensordot(demand, x[:, :m], 1), ub=asked.get("capacity", np.inf)),
        LinearConstraint(y.sum(axis=0), ub=most),
    ]
    usable = np.column_stack([far < np.inf, price < np.inf]).ravel()
    found = milp(
        np.append(fixed[asked["objective"]], per_unit * demand[:, None]),
        constraints=rows,
        integrality=np.append(np.ones(m), np.full(len(usable), asked.get("single_source", 0))),
        bounds=Bounds(0, np.append(np.ones(m), usable)),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return found.fun if found.success else math.inf


def test_any_combination_has_the_exact_optimum():
    for seed in range(CASES // 6):
        how, asked, far, paid, price = case = random_case(seed)
        expected = exact(*case)
        try:
            found = solve(read_tables(**how), seed=1, prove=True, **asked)
        except InputError as error:
            assert expected == math.inf, (seed, error)
            continue
        assert (found.status, found.cost) == ("optimal", pytest.approx(expected, abs=1e-6)), seed
        flows = found.flows[found.flows.site >= 0]
        np.testing.assert_allclose(flows.distance, far[flows.customer, flows.site], err_msg=seed)
        if asked["objective"] == "coverage":
            assert found.covered_demand == pytest.approx(
                how["customers"].demand.sum() - expected, abs=1e-6
            )


@pytest.fixture
def lists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.csv").write_text(
        "site,x,y,fixed cost,area\nOak,0,0,9,N\nElm,3,0,9,S\nAsh,9,0,1,S\n"
    )
    (tmp_path / "c.csv").write_text(
        "customer,x,y,demand,area,reach,price\na,2,0,2,N,,\nb,1,0,2,S,3,\nc,30,0,1,S,,4\n"
    )
    named = "--column max_distance=reach --column unserved_cost=price --within area"
    return f"--sites s.csv --customers c.csv {named}".split()


def test_they_work_with_convert_proofs_check_and_resume(lists):
    in_process("convert", *lists, "--output", "i.h5")
    proof = ["--certificate", "proof"]
    found = answer(in_process("i.h5", "--prove", *proof, "--output", "r.h5", "--json"))
    assert (found["cost"], found["unserved"]) == (30, ["c"])
    assert answer(in_process("check", *lists, "r.h5", *proof, "--json"))["valid"]
    assert answer(in_process("check", *lists[:-2], "r.h5", "--json"))["valid"]
    assert "--column" in in_process("check", *lists[:4], "r.h5", status=2).stderr
    assert (
        "cannot resume" in in_process(*lists[:4], "--output", "r.h5", "--resume", status=2).stderr
    )


@pytest.mark.slow
def test_they_work_on_two_ranks_and_in_a_sweep(lists):
    assert answer(cli(*lists, "--json", ranks=2))["cost"] == 30
    cases = answer(in_process("sweep", *lists, "--open-count", "1..3", "--json"))["cases"]
    assert [case["cost"] for case in cases] == [None, 30, 31]


@pytest.mark.parametrize("capacity", [None, 60])
@pytest.mark.parametrize(
    "asked", [{"objective": "fewest-sites"}, {"objective": "coverage", "open_count": 2}]
)
def test_among_equally_good_plans_the_one_with_least_travel_is_preferred(asked, capacity):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        ends = np.repeat([[0, 0], [50, 0]], 10, axis=0)
        sites, customers = (
            pd.DataFrame(ends + rng.uniform(0, 5, (20, 2)), columns=["x", "y"]) for _ in "sc"
        )
        instance = read_tables(sites=sites, customers=customers, fixed_cost=0)
        found = solve(instance, seed=1, max_distance=10, capacity=capacity, **asked)
        least = min(map(instance.cost, itertools.combinations(range(20), 2)))
        assert (found.status, 20 * found.mean_distance) == ("optimal", pytest.approx(least))
