"""From decisions to a plan with its costs and its tables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_splp.model.flows import site_faults
from parallel_splp.model.outputs import (
    FACTS,
    FLOWS,
    HIDDEN,
    LANES,
    LEVELS,
    PLANTS,
    SITES,
    WEIGHT,
    Output,
    Quantity,
)
from parallel_splp.model.plan import Plan
from parallel_splp.model.supply import Lanes, Plants
from parallel_splp.problems.linear.checking.faults import faults_of, faults_of_variables
from parallel_splp.problems.linear.checking.recheck import Recheck
from parallel_splp.problems.linear.checking.rule_values import (
    Measured,
    cost_of_written,
    named_rules,
    written_rows,
)
from parallel_splp.problems.linear.decisions import Decisions
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.written import Written
from parallel_splp.support.arrays import Array

WRITTEN_COST = "other_cost"  # The fact that has what the written rules add.
MOST_NAMED = 3  # Of the rules that a plan breaks.
TEXT, AMOUNT, COST = Quantity.TEXT, Quantity.AMOUNT, Quantity.COST


class Judged(NamedTuple):
    plan: Plan  # With its cost as it stands, whatever its faults.
    faults: list[str]

    @property
    def if_feasible(self) -> Plan:
        return replace(self.plan, cost=math.inf) if self.faults else self.plan


class Moved(NamedTuple):
    """A row for each delivery, and for each flow along a lane."""

    level: Array
    product: Array
    scenario: Array
    amount: Array
    cost: Array


def judged(
    posed: LinearDefinition,
    decisions: Decisions,
    written: Written | None,
    written_cost: float = 0.0,
) -> Judged:
    """Without the `written` rules, their cost is taken on trust."""
    check = Recheck(posed, decisions)
    flows = check.flows
    measured = list(named_rules(check))
    faults = faults_of(check) + _broken(measured)
    outputs = [*_of_sizes(posed, decisions), *_of_orders(posed, decisions, check)]
    if written and len(written.cost) != len(decisions.variables):
        faults.append("it was made under rules with other variables")
    elif written and posed.code:
        rows = written_rows(check, written)
        faults += [*faults_of_variables(decisions.variables, written), *_broken(rows)]
        written_cost = cost_of_written(check, written)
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


def _broken(rules: list[Measured]) -> list[str]:
    return [str(rule) for rule in rules if not rule.holds][:MOST_NAMED]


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
    once = {"sites": math.fsum(check.fixed_costs)}
    level = np.where(flows.site < 0, "unserved", "deliveries")
    moved = Moved(level, orders.product[plan.order], check.scenario, flows.demand, flows.cost)
    if plants and lanes:
        of_plants = posed.paid(np.nan_to_num(plants.fixed_costs[plan.open_plants]))
        charges = math.fsum(posed.paid(lanes.fixed_costs[check.on_lanes()[0]]))
        carrying = check.unit_costs() * plan.carried
        of_lanes = math.fsum([charges, *(carrying * orders.weights[plan.scenario])])
        once |= {"plants": math.fsum(of_plants)} | ({"lane charges": charges} if charges else {})
        yield Output(FACTS, "plants_cost", COST, np.array([once["plants"]]))
        yield Output(FACTS, "lanes_cost", COST, np.array([of_lanes]))
        yield from _of_plants(posed, plants, plan.open_plants, check, of_plants)
        yield from _of_lanes(posed, plants, lanes, plan, carrying)
        level = np.where(lanes.origin[plan.lane] < posed.sites, "between sites", "from plants")
        inbound = level, plan.product, plan.scenario, plan.carried, carrying
        moved = Moved(*map(np.append, moved, inbound))
    yield from _of_levels(posed, once, moved)


def _of_plants(
    posed: LinearDefinition, plants: Plants, opened: Array, check: Recheck, fixed_costs: Array
) -> Iterator[Output]:
    made = check.sent()[posed.sites + opened].sum(axis=2) @ posed.network.orders.weights
    capacities = np.minimum(plants.capacities, plants.product_capacities.sum(axis=1))
    yield Output(PLANTS, "plant", TEXT, _texts(plants.ids, opened))
    yield Output(PLANTS, "amount", AMOUNT, made)
    yield Output(PLANTS, "capacity", AMOUNT, _finite(capacities[opened]))
    yield Output(PLANTS, "fixed_cost", COST, fixed_costs)
    if posed.network.has_direct_lanes:
        yield Output(HIDDEN, "plants_among_sites", AMOUNT, np.array([float(len(plants.ids))]))
    if len(plants.points):
        yield Output(HIDDEN, "plant_ids", TEXT, np.array(plants.ids, object))
        for axis, values in zip("xy", plants.points.T, strict=True):
            yield Output(HIDDEN, f"plant_{axis}", AMOUNT, values)


def _of_lanes(
    posed: LinearDefinition, plants: Plants, lanes: Lanes, plan: Decisions, costs: Array
) -> Iterator[Output]:
    sources = (*posed.places.site_ids[: posed.sites], *plants.ids)
    origin = lanes.origin[plan.lane]
    weight = posed.network.orders.weights[plan.scenario]
    yield Output(LANES, "from", TEXT, _texts(sources, origin))
    yield Output(LANES, "to", TEXT, _texts(sources, lanes.target[plan.lane]))
    yield from _labels(posed, LANES, plan.product, plan.scenario)
    if posed.network.orders.scenarios:
        yield Output(LANES, WEIGHT, AMOUNT, weight)
    yield Output(LANES, "amount", AMOUNT, plan.carried)
    yield Output(LANES, "cost", COST, costs)
    if (origin < posed.sites).any():
        passed_on = np.bincount(origin, plan.carried * weight, posed.sites)
        yield Output(SITES, "passed_on", AMOUNT, passed_on[plan.open_sites])


def _of_levels(posed: LinearDefinition, once: dict[str, float], moved: Moved) -> Iterator[Output]:
    """First the costs that are paid `once`, whatever the scenario."""
    orders = posed.network.orders
    levels, level = np.unique(moved.level, return_inverse=True)
    keys = [level, moved.product, moved.scenario]
    (level, product, scenario), row = np.unique(keys, axis=1, return_inverse=True)
    no_label = np.full(len(once), -1)
    amounts = np.append(no_label * np.nan, np.bincount(row.ravel(), moved.amount))
    costs = np.append(list(once.values()), np.bincount(row.ravel(), moved.cost))
    yield Output(LEVELS, "level", TEXT, np.array([*once, *levels[level].tolist()], object))
    yield from _labels(posed, LEVELS, np.append(no_label, product), np.append(no_label, scenario))
    yield Output(LEVELS, "amount", AMOUNT, amounts)
    yield Output(LEVELS, "cost", COST, costs)
    if orders.scenarios:
        weights = np.append(np.ones(len(once)), orders.weights[scenario])
        yield Output(LEVELS, "weighted_cost", COST, costs * weights)
