"""Small questions with any combination of rules, and their optimum by enumeration."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from parallel_splp import read_tables


class Case(NamedTuple):
    sites: pd.DataFrame
    customers: pd.DataFrame
    sizes: pd.DataFrame | None
    paid: np.ndarray | None  # For a unit, if that is not the distance.
    asked: dict

    @property
    def far(self):
        return _between(self.customers, self.sites)

    def instance(self):
        how = {}
        if self.paid is not None:
            pairs = pd.MultiIndex.from_product([self.customers.customer, self.sites.site])
            costs = pairs.to_frame(index=False).assign(cost=self.paid.ravel(), far=self.far.ravel())
            how = {"costs": costs, "columns": {"distance": "far"}}
        return read_tables(sites=self.sites, customers=self.customers, sizes=self.sizes, **how)


def _between(first, second):
    return np.hypot(*(first[k].to_numpy()[:, None] - second[k].to_numpy() for k in "xy"))


def random_case(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 5), rng.integers(1, 6)
    scale = rng.choice([1, 1, 0.37, 1e5])

    def frame(kind, count):
        place = {"x": rng.integers(0, 7, count), "y": rng.integers(0, 7, count)}
        return pd.DataFrame({kind: [f"{kind[0]}{k}" for k in range(count)], **place})

    def sometimes(chance):
        return rng.random() < chance

    status = rng.choice(["", "existing", "closed"], m, p=[0.8, 0.12, 0.08])
    status[0] = status[0].replace("closed", "")
    sites = frame("site", m).assign(
        fixed_cost=rng.integers(rng.choice([0, 0, -4]), 20, m) * scale,
        capacity=rng.integers(3, 20, m) * scale,
        status=status,
        zone=rng.choice(["N", "S", ""], m, p=[0.45, 0.45, 0.1]),
    )
    customers = frame("customer", n).assign(demand=rng.integers(rng.choice([0, 1]), 6, n) * scale)
    paid = rng.integers(0, 9, (n, m)) if sometimes(0.3) else None
    asked = {"objective": str(rng.choice(["cost", "cost", "coverage", "fewest-sites"]))}
    sizes = None
    if sometimes(0.3):
        owners = ["", "", "s0"] if sometimes(0.5) else ["s0", "s0", f"s{m - 1}"]
        sizes = pd.DataFrame({"site": owners, "size": ["S", "M", "L"]}).assign(
            capacity=rng.integers(2, 20, 3) * scale,
            fixed_cost=rng.integers(0, 9, 3) * scale,
            min_load=np.where(rng.random(3) < 0.7, np.nan, rng.integers(0, 5, 3) * scale),
        )
    rules = {
        "budget": float(rng.integers(5, 45) * scale),
        "per_group": [f"zone={rng.choice(['1', '1..', '..1', '0..2'])}"],
        "service_level": [f"{rng.choice(['50%', '0.8', '1'])}@{rng.integers(2, 7)}"],
        "min_separation": float(rng.integers(1, 6)),
        "nearest_site": True,
    }
    first = rng.choice(list(rules))
    asked |= {name: rule for name, rule in rules.items() if name == first or sometimes(0.2)}
    others = {
        "capacitated": (0.5, True),
        "single_source": (0.2, True),
        "min_load": (0.1, float(rng.integers(1, 5) * scale)),
        "max_distance": (0.25 if asked["objective"] == "cost" else 1, float(rng.integers(3, 9))),
        "unserved_cost": (0.3 * (asked["objective"] == "cost"), float(rng.choice([2, 6.5, 99]))),
        str(rng.choice(["open_count", "min_open", "max_open"])): (0.25, int(rng.integers(m)) + 1),
    }
    asked |= {name: value for name, (chance, value) in others.items() if sometimes(chance)}
    if asked["objective"] == "coverage" and not asked.keys() & {"budget", "open_count"}:
        asked["max_open"] = m
    return Case(sites, customers, sizes, paid, asked)


def _options_of(case, site):
    """None for closed, or else its fixed cost, that of its size, its capacity and minimum load."""
    row, asked = case.sites.iloc[site], case.asked
    has_loads = case.sizes is not None or asked.keys() & {
        "capacitated",
        "single_source",
        "min_load",
    }
    least = asked.get("min_load", 0)
    options = [(row.fixed_cost, 0, row.capacity if has_loads else math.inf, least)]
    if case.sizes is not None:
        own = case.sizes[case.sizes.site == row.site]
        own = own if len(own) else case.sizes[case.sizes.site == ""]
        sized = zip(own.fixed_cost, own.capacity, own.min_load.fillna(least), strict=True)
        options = [(row.fixed_cost, *size) for size in sized] or options
    return {"closed": [None], "existing": options, "": [None, *options]}[row.status]


def _choice_is_allowed(case, choice):
    asked, sites = case.asked, case.sites
    is_open = np.array([k is not None for k in choice])
    is_new = is_open & (sites.status != "existing").to_numpy()
    count = is_open.sum()
    if (
        not asked.get("open_count", asked.get("min_open", 0))
        <= count
        <= asked.get("open_count", asked.get("max_open", 9))
    ):
        return False
    spent = sum(k[0] * new + k[1] for k, new in zip(choice, is_new, strict=True) if k)
    if spent > asked.get("budget", math.inf) * (1 + 1e-12):
        return False
    for rule in asked.get("per_group", ()):
        least, dots, most = rule.partition("=")[2].partition("..")
        allowed = range(int(least or 0), int((most or 9) if dots else least) + 1)
        if any(is_open[sites.zone == k].sum() not in allowed for k in set(sites.zone) - {""}):
            return False
    apart = _between(sites, sites) + np.diag(np.full(len(sites), np.inf))
    return not (apart[np.ix_(is_new, is_open)] < asked.get("min_separation", 0)).any()


def _service_cost(case, choice):
    asked = case.asked
    opened = [k for k, option in enumerate(choice) if option]
    far = case.far[:, opened]
    demand = case.customers.demand.to_numpy()
    unit = (far if case.paid is None else case.paid[:, opened]) * (asked["objective"] == "cost")
    allowed = far <= asked.get("max_distance", math.inf)
    if asked.get("nearest_site"):
        allowed &= far == far.min(axis=1, initial=math.inf, keepdims=True)
    price = 1 if asked["objective"] == "coverage" else asked.get("unserved_cost")
    n, m = far.shape
    allowed = np.column_stack([allowed, np.full(n, price is not None)])
    cost = (np.column_stack([unit, np.full(n, price or 0)]) * demand[:, None]).ravel()
    loads = np.kron(demand, np.eye(m, m + 1))
    rows = [*loads, *-loads]
    limits = [*(min(choice[k][2], 1e9) for k in opened), *(-choice[k][3] for k in opened)]
    for rule in asked.get("service_level", ()):
        share, distance = rule.replace("50%", "0.5").split("@")
        rows.append(
            -(np.column_stack([far <= float(distance), np.zeros(n)]) * demand[:, None]).ravel()
        )
        limits.append(-float(share) * demand.sum())
    rows, limits = np.reshape(rows, (-1, len(cost))), np.array(limits)
    if asked.get("single_source") or asked.get("nearest_site"):
        ways = np.array(list(itertools.product(*map(np.flatnonzero, allowed))), int).reshape(-1, n)
        shares = np.eye(m + 1)[ways].reshape(len(ways), len(cost))
        holds = (shares @ rows.T <= limits + 1e-9 * np.abs(limits)).all(axis=1)
        return (shares[holds] @ cost).min(initial=math.inf)
    everyone = np.kron(np.eye(n), np.ones(m + 1))
    bounds = np.column_stack([0 * cost, allowed.ravel()])
    found = linprog(cost, rows, limits, everyone, np.ones(n), bounds)
    return found.fun if found.success else math.inf


def optimum(case):
    best = math.inf
    for choice in itertools.product(*(_options_of(case, k) for k in range(len(case.sites)))):
        opened = [k for k in choice if k]
        fixed = {
            "cost": sum(k[0] + k[1] for k in opened),
            "coverage": 0,
            "fewest-sites": len(opened),
        }
        if fixed[case.asked["objective"]] < best and _choice_is_allowed(case, choice):
            best = min(best, fixed[case.asked["objective"]] + _service_cost(case, choice))
    return best
