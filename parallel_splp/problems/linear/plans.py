"""From decisions to a plan with its costs and its tables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_splp.model.flows import site_faults
from parallel_splp.model.outputs import FACTS, FLOWS, HIDDEN, SITES, WEIGHT, Output, Quantity
from parallel_splp.model.plan import Plan
from parallel_splp.problems.linear.decisions import LANES, PLANTS, Decisions
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.recheck import Measured, Recheck
from parallel_splp.problems.linear.written import Written
from parallel_splp.support.arrays import Array

WRITTEN_COST = "other_cost"  # The fact that has what the written rules add.
TEXT, AMOUNT, COST = Quantity.TEXT, Quantity.AMOUNT, Quantity.COST


class Judged(NamedTuple):
    plan: Plan  # With its cost as it stands, whatever its faults.
    faults: list[str]

    @property
    def if_feasible(self) -> Plan:
        return replace(self.plan, cost=math.inf) if self.faults else self.plan


def judged(
    posed: LinearDefinition,
    decisions: Decisions,
    written: Written | None,
    written_cost: float = 0.0,
) -> Judged:
    """Without the `written` rules, their cost is taken on trust."""
    check = Recheck(posed, decisions)
    flows = check.flows
    faults = check.faults()
    measured = list(check.measured())
    outputs = [*_of_sizes(posed, decisions), *_of_orders(posed, decisions, check)]
    if written and len(written.cost) != len(decisions.variables):
        faults.append("it was made under rules with other variables")
    elif written and posed.code:
        faults += check.written_faults(written)
        written_cost = check.written_cost(written)
        rows = check.written_rows(written)
        measured += [row for row, name in zip(rows, written.row_names, strict=True) if name]
        outputs += _of_variables(written, decisions.variables)
    if written_cost:
        outputs.append(Output(FACTS, WRITTEN_COST, COST, np.array([written_cost])))
    outputs += [*_of_network(posed, decisions, check), *_of_rules(measured)]
    further = [float(k.values[0]) for k in outputs if k.table == FACTS and k.quantity == COST]

    main = flows.main_sites(posed.customers)
    distances = np.full(posed.customers, np.nan)
    to_main = flows.site == main[flows.customer]
    distances[flows.customer[to_main]] = flows.distance[to_main]
    paid = flows.cost * check.weight
    capacities = check.of_open_sites(posed.delivery.capacities, "capacity")
    plan = Plan(
        math.fsum([*check.fixed_costs, *paid, *further]),
        decisions.open_sites,
        check.fixed_costs,
        main,
        np.bincount(flows.customer, paid, posed.customers),
        distances,
        capacities=capacities if (capacities < np.inf).any() else np.empty(0),
        flows=flows.as_records(),
        _outputs=tuple(outputs),
    )
    return Judged(plan, faults + site_faults(posed, decisions.open_sites))


def _texts(names: tuple[str, ...], numbers: Array) -> Array:
    texts: Array = np.array([*names, ""], object)[numbers]
    return texts


def _of_sizes(posed: LinearDefinition, decisions: Decisions) -> Iterator[Output]:
    if posed.sizes:
        yield Output(SITES, "size", TEXT, _texts(posed.sizes.names, decisions.sizes))


def _labels(
    posed: LinearDefinition, table: str, product: Array, scenario: Array
) -> Iterator[Output]:
    orders = posed.network.orders
    if orders.products:
        yield Output(table, "product", TEXT, _texts(orders.products, product))
    if orders.scenarios:
        yield Output(table, "scenario", TEXT, _texts(orders.scenarios, scenario))


def _of_orders(posed: LinearDefinition, decisions: Decisions, check: Recheck) -> Iterator[Output]:
    orders = posed.network.orders
    yield from _labels(posed, FLOWS, orders.product[decisions.order], check.scenario)
    if orders.scenarios:
        yield Output(FLOWS, WEIGHT, AMOUNT, check.weight)


def _of_variables(written: Written, values: Array) -> Iterator[Output]:
    yield Output(HIDDEN, "variables", AMOUNT, values)
    if len(named := np.flatnonzero(list(map(bool, written.names)))):
        yield Output("variables", "variable", TEXT, _texts(written.names, named))
        yield Output("variables", "value", AMOUNT, values[named])


def _finite(values: ArrayLike) -> Array:
    """An empty cell stands for no limit."""
    return np.where(np.isfinite(values), values, np.nan)


def _of_rules(measured: list[Measured]) -> Iterator[Output]:
    if measured:
        rules, values, least, most, _ = zip(*measured, strict=True)
        yield Output("rules", "rule", TEXT, np.array(rules, object))
        for name, numbers in (("value", values), ("at_least", least), ("at_most", most)):
            yield Output("rules", name, AMOUNT, _finite(np.array(numbers, float)))


def _of_network(posed: LinearDefinition, plan: Decisions, check: Recheck) -> Iterator[Output]:
    """The tables of plants and lanes, and the cost by level, product and scenario."""
    if not posed.supply:
        return
    orders, plants, lanes, *_ = posed.network
    flows = check.flows
    once = [("sites", math.fsum(check.fixed_costs))]
    level = np.where(flows.site < 0, "unserved", "deliveries")
    product, scenario, amount, cost = (
        orders.product[plan.order],
        check.scenario,
        flows.demand,
        flows.cost,
    )
    if plants and lanes:
        carrying = check.unit_costs() * plan.carried
        of_plants = posed.paid(np.nan_to_num(plants.fixed_costs[plan.open_plants]))
        used = check.on_lanes()[0]
        charges = math.fsum(posed.paid(lanes.fixed_costs[used]))
        once += [
            ("plants", math.fsum(of_plants)),
            *([("lane charges", charges)] if charges else []),
        ]
        yield Output(FACTS, "plants_cost", COST, np.array([math.fsum(of_plants)]))
        yield Output(
            FACTS,
            "lanes_cost",
            COST,
            np.array([math.fsum([charges, *(carrying * orders.weights[plan.scenario])])]),
        )

        column = partial(Output, PLANTS)
        yield column("plant", TEXT, _texts(plants.ids, plan.open_plants))
        yield column(
            "amount",
            AMOUNT,
            check.sent()[posed.sites + plan.open_plants].sum(axis=2) @ orders.weights,
        )
        own_limits = plants.product_capacities[plan.open_plants].sum(axis=1)
        yield column(
            "capacity", AMOUNT, _finite(np.minimum(plants.capacities[plan.open_plants], own_limits))
        )
        yield column("fixed_cost", COST, of_plants)
        if len(plants.points):
            yield from (
                Output(HIDDEN, f"plant_{axis}", AMOUNT, plants.points[plan.open_plants, k])
                for k, axis in enumerate("xy")
            )

        sources = (*posed.places.site_ids[: posed.sites], *plants.ids)
        column = partial(Output, LANES)
        yield column("from", TEXT, _texts(sources, lanes.origin[plan.lane]))
        yield column("to", TEXT, _texts(sources, lanes.target[plan.lane]))
        yield from _labels(posed, LANES, plan.product, plan.scenario)
        yield column("amount", AMOUNT, plan.carried)
        yield column("cost", COST, carrying)

        level = np.append(
            level, np.where(lanes.origin[plan.lane] < posed.sites, "between sites", "from plants")
        )
        product, scenario = np.append(product, plan.product), np.append(scenario, plan.scenario)
        amount, cost = np.append(amount, plan.carried), np.append(cost, carrying)
    levels, level = np.unique(level, return_inverse=True)
    keys, row = np.unique([level, product, scenario], axis=1, return_inverse=True)
    no_label = np.full(len(once), -1)
    summed = np.append([total for _, total in once], np.bincount(row.ravel(), cost))
    column = partial(Output, "costs")
    yield column(
        "level", TEXT, np.array([*(name for name, _ in once), *levels[keys[0]].tolist()], object)
    )
    yield from _labels(posed, "costs", np.append(no_label, keys[1]), np.append(no_label, keys[2]))
    yield column("amount", AMOUNT, np.append(no_label * np.nan, np.bincount(row.ravel(), amount)))
    yield column("cost", COST, summed)
    if orders.scenarios:
        yield column(
            "weighted_cost", COST, summed * np.append(np.ones(len(once)), orders.weights[keys[2]])
        )
