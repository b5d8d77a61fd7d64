"""Small networks as a planner's tables, and their optimum by a model written from the manual."""

import itertools
import math
from typing import NamedTuple

import highspy
import numpy as np
import pandas as pd

from parallel_splp import read_tables

BIG = 500  # More than all the demand of any case.


class Case(NamedTuple):
    tables: dict  # Of lists of rows.
    asked: dict

    def frames(self):
        frames = {name: pd.DataFrame(rows) for name, rows in self.tables.items() if rows}
        return {name: frame.dropna(axis=1, how="all") for name, frame in frames.items()}

    def columns(self):
        present = {header for frame in self.frames().values() for header in frame}
        named = ("product", "scenario", "scenario_weight", "handling_cost")
        return {role: role for role in named if role in present}

    def instance(self):
        return read_tables(**self.frames(), columns=self.columns())


def random_case(seed):
    rng = np.random.default_rng(seed)

    def sometimes(chance):
        return rng.random() < chance

    def number(low, high, chance=1.0):
        return int(rng.integers(low, high)) if sometimes(chance) else None

    def names(prefix, low, high):
        return [f"{prefix}{k}" for k in range(number(low, high))]

    sites, customers = names("d", 1, 4), names("c", 1, 4)
    plants = names("p", 1, 4) if sometimes(0.8) else []
    products = names("good", 1, 4) if sometimes(0.6) else [None]
    scenarios = names("year", 2, 4) if sometimes(0.4 if plants else 1) else [None]
    weights = {k: number(1, 4) for k in scenarios} if scenarios[0] and sometimes(0.5) else {}
    some = [k for k in products if k and sometimes(0.5)]
    tables = {"customers": [], "sites": [], "costs": [], "plants": [], "lanes": []}
    for key in itertools.product(customers, products, scenarios):
        if key[0] == "c0" or key[1:] == (products[0], scenarios[0]) or sometimes(0.7):
            row = dict(zip(("customer", "product", "scenario"), key, strict=True))
            tables["customers"].append(
                row | {"demand": number(1, 6), "scenario_weight": weights.get(key[2])}
            )
    for kind, ids in (("site", sites), ("plant", plants)):
        handles = sometimes(0.4)
        for name in ids:
            status = rng.choice([None, "existing", "closed"], p=[0.86, 0.1, 0.04])
            own = {
                "fixed_cost": number(0, 30, 1 if kind == "site" else 0.7),
                "status": None if name == "d0" else status,
                "capacity": number(8, 40, 0.6),
            }
            for product in [None, *some] if sometimes(0.3) else [None]:
                row = {kind: name, "product": product, "handling_cost": number(0, 4, handles)}
                tables[f"{kind}s"].append(row | ({"capacity": number(3, 15)} if product else own))
    for site, customer in itertools.product(sites, customers):
        for product in [None, *(k for k in some if sometimes(0.3))]:
            row = {"site": site, "customer": customer, "product": product, "cost": number(2, 12)}
            tables["costs"] += [row] if site == "d0" or sometimes(0.85) else []
    ends = [(*k, 0.85) for k in itertools.product(plants, sites)]
    ends += [(*k, 0.4) for k in itertools.permutations(sites, 2)]
    ends += [(*k, 0.15) for k in itertools.product(plants, customers)]
    for start, end, chance in ends if plants else ():
        charge = number(1, 15, 0.2)
        for product in [None, *some] if sometimes(chance) or not tables["lanes"] else ():
            row = {"from": start, "to": end, "product": product, "cost": number(0, 9)}
            row |= {"capacity": number(2, 20, 0.2), "fixed_cost": charge}
            tables["lanes"] += (
                [row] if not tables["lanes"] or sometimes(0.3 if product else 0.9) else []
            )
    options = {
        "single_source": (0.25, True),
        "unserved_cost": (0.3, number(5, 30)),
        "open_count": (0.15, 1),
        "plant_count": (0.15 * bool(plants), 1),
        "service_level": (0.15, [f"0.6@{number(5, 10)}"]),
        "budget": (0.1, number(10, 50)),
    }
    asked = {name: value for name, (chance, value) in options.items() if sometimes(chance)}
    return Case(tables, asked | {"capacitated": True})


def _stated(rows, column, product, default=None):
    """A product's own value, or else that for all."""
    values = {row["product"]: row[column] for row in rows if row.get(column) is not None}
    return values.get(product, values.get(None, default))


def _grouped(rows, *keys):
    groups = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def optimum(case):
    tables, asked = case
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    model.setOptionValue("threads", 1)  # As in the benchmarks, with which it may share a process.
    total = model.qsum
    orders = tables["customers"]
    products = {row["product"] for row in orders}
    scenarios = {row["scenario"] for row in orders}
    weight = {row["scenario"]: row["scenario_weight"] or 1 / len(scenarios) for row in orders}
    sites = {key[0]: rows for key, rows in _grouped(tables["sites"], "site").items()}
    plants = {key[0]: rows for key, rows in _grouped(tables["plants"], "plant").items()}
    is_open = {}
    for name, rows in (sites | plants).items():
        status, fixed = (_stated(rows, k, None) for k in ("status", "fixed_cost"))
        is_open[name] = model.addIntegral(status == "existing", status != "closed", fixed or 0)
    for option, among in (("open_count", sites), ("plant_count", plants)):
        if option in asked:
            model.addConstr(total(is_open[k] for k in among) == asked[option])
    if "budget" in asked:
        new = [k for k in sites if _stated(sites[k], "status", None) != "existing"]
        spent = total(is_open[k] * _stated(sites[k], "fixed_cost", None) for k in new)
        model.addConstr(spent <= asked["budget"])

    flows = []  # Rows of start, end, product, scenario, variable and distance.
    links = _grouped(tables["costs"], "site", "customer") | _grouped(tables["lanes"], "from", "to")
    for (start, end), rows in links.items():
        source = (sites | plants)[start]
        made = {row["product"] for row in source} - {None} if start in plants else None
        is_used = model.addBinary(rows[0].get("fixed_cost") or 0)
        costs = {k: cost for k in products if (cost := _stated(rows, "cost", k)) is not None}
        for (product, cost), scenario in itertools.product(costs.items(), scenarios):
            if not made or product in made:
                price = cost + _stated(source, "handling_cost", product, 0)
                amount = model.addVariable(0, BIG, price * weight[scenario])
                distance = cost if start in sites else min(costs.values())
                flows.append((start, end, product, scenario, amount, distance))
                for gate in (is_used, is_open[start], *([is_open[end]] if end in sites else [])):
                    model.addConstr(amount <= BIG * gate)

    def amounts(start=None, end=None, product=None, scenario=None, within=math.inf):
        wanted = start, end, product, scenario
        fitting = (k for k in flows if all(a in (None, b) for a, b in zip(wanted, k, strict=False)))
        return total(k[4] for k in fitting if k[5] <= within)

    limited = {(name, None): rows for name, rows in (sites | plants).items()} | links
    for (ends, rows), scenario in itertools.product(limited.items(), scenarios):
        for row in (row for row in rows if row.get("capacity") is not None):
            model.addConstr(amounts(*ends, row["product"], scenario) <= row["capacity"])
    for site, product, scenario in itertools.product(sites if plants else (), products, scenarios):
        gets, sends = amounts(None, site, product, scenario), amounts(site, None, product, scenario)
        model.addConstr(gets - sends == 0)
    wants = _grouped(orders, "customer", "scenario")
    for customer, scenario in itertools.product({k[0] for k in wants}, scenarios):
        demand = {row["product"]: row["demand"] for row in wants.get((customer, scenario), ())}
        ways = {k: model.addBinary() for k in (*sites, *plants, "unserved")}
        model.addConstr(total(ways.values()) == 1)
        for product in products:
            wanted, price = demand.get(product, 0), asked.get("unserved_cost")
            left = model.addVariable(0, wanted if price else 0, (price or 0) * weight[scenario])
            model.addConstr(amounts(None, customer, product, scenario) + left == wanted)
            for source in (*sites, *plants) if asked.get("single_source") else ():
                sent = amounts(source, customer, product, scenario)
                model.addConstr(sent - wanted * ways[source] == 0)
    for rule, scenario in itertools.product(asked.get("service_level", ()), scenarios):
        share, distance = map(float, rule.split("@"))
        near = total(amounts(None, k, None, scenario, distance) for k in {k[0] for k in wants})
        model.addConstr(
            near >= share * sum(k["demand"] for k in orders if k["scenario"] == scenario)
        )
    model.run()
    is_solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if is_solved else math.inf
