"""A plan of the linear model in the user's terms: from a solution, and from a saved plan."""

from typing import Any, NamedTuple

import numpy as np

from parallel_splp.model.answer import outputs_of
from parallel_splp.model.flows import Flows
from parallel_splp.model.outputs import FLOWS, HIDDEN, LANES, PLANTS, SITES, values_in
from parallel_splp.model.plan import Plan
from parallel_splp.problems.linear.columns import Layout
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.evaluation import Evaluator, Found
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

DIGITS = 13  # Of an amount. The rest is an LP's rounding, which would show as 29.999999999999996.


class Decisions(NamedTuple):
    open_sites: Array
    sizes: Array  # For each open site, its row among the sizes, or -1.
    order: Array  # These three have a row for each delivery, in the order of the orders.
    source: Array  # -1 for an amount that goes unserved.
    amount: Array
    open_plants: Array
    lane: Array  # These four have a row for each flow along a lane into a site.
    product: Array
    scenario: Array
    carried: Array
    variables: Array  # Those that the user's rules have added.


def _tidy(amounts: Array) -> Array:
    return np.array([float(f"{k:.{DIGITS}g}") for k in amounts.tolist()])


def decisions_of(
    posed: LinearDefinition, layout: Layout, found: Found, columns: int, variables: int
) -> Decisions:
    values = np.zeros(columns + 1)  # The last stands for every column that does not exist.
    values[found.columns] = found.values
    orders, arcs, inbound = posed.network.orders, posed.arcs, layout.inbound
    open_sites = np.flatnonzero(values[: posed.sites])
    sizes = np.full(posed.sites, -1)
    if posed.sizes:
        rows = np.flatnonzero(values[layout.of_sizes])
        sizes[posed.sizes.site[rows]] = rows
    used = np.flatnonzero(values[layout.of_arcs])
    left_out = np.flatnonzero(values[layout.of_unserved])
    order = np.append(arcs.order[used], left_out)
    source = np.append(arcs.source[used], np.full(len(left_out), -1))
    share = values[np.append(layout.of_arcs[used], layout.of_unserved[left_out])]
    # An order without an amount is not split: it goes where most of it does.
    rows = np.lexsort((-share, order))
    rows = rows[(orders.amount[order[rows]] > 0) | (np.diff(order[rows], prepend=-1) > 0)]
    amount = orders.amount[order[rows]]
    is_split = share[rows] != 1
    amount[is_split] = _tidy(amount[is_split] * share[rows][is_split])
    carrying = np.flatnonzero(values[inbound.column])
    return Decisions(
        open_sites,
        sizes[open_sites],
        order[rows],
        source[rows],
        amount,
        np.flatnonzero(values[posed.sites : posed.sources]),
        inbound.lane[carrying],
        inbound.product[carrying],
        inbound.scenario[carrying],
        _tidy(values[inbound.column[carrying]] * inbound.amount[carrying]),
        values[columns - variables : columns],
    )


def without_idle_choices(evaluator: Evaluator, found: Found) -> Found:
    """Closes what nothing passes through, unless a rule needs it or it pays."""
    model = evaluator.parts.model
    busy = np.append(model.gate[found.columns], model.second_gate[found.columns])
    chosen = found.columns[found.columns < model.choices]
    idle = chosen[
        (model.owner[chosen] == chosen) & (model.lower[chosen] == 0) & ~np.isin(chosen, busy)
    ]
    for choice in idle[np.argsort(-model.cost[idle], kind="stable")]:
        kept = ~np.isin(found.columns, np.flatnonzero(model.owner == choice))
        fewer = evaluator.checked(found.columns[kept], found.values[kept])
        found = fewer if fewer.cost <= found.cost else found
    return found


def decisions_in(posed: LinearDefinition, plan: Plan) -> Decisions:
    """Only who gets how much from where is taken over, by the names that the plan's tables have."""
    orders, plants, lanes, *_ = posed.network
    outputs = outputs_of(plan)

    def numbers(table: str, name: str, known: dict[object, int], count: int = 0) -> Array:
        texts = values_in(outputs, table, name)
        if texts is None:
            return np.zeros(count, np.int64)
        return _looked_up(texts.tolist(), known, name)

    def numbered(names: tuple[str, ...], first: int = 0) -> dict[object, int]:
        return {name: k for k, name in enumerate(names, first)}

    if plan.flows is None:
        flows = Flows(
            np.arange(posed.customers), plan.assignment, posed.places.demand, *np.empty((2, 0))
        )
    else:
        flows = Flows.of(plan.flows)
    products, scenarios = numbered(orders.products), numbered(orders.scenarios)
    keys = zip(
        flows.customer.tolist(),
        numbers(FLOWS, "product", products, len(flows.site)).tolist(),
        numbers(FLOWS, "scenario", scenarios, len(flows.site)).tolist(),
        strict=True,
    )
    known = zip(
        orders.customer.tolist(), orders.product.tolist(), orders.scenario.tolist(), strict=True
    )
    order = _looked_up(list(keys), {key: k for k, key in enumerate(known)}, "order")
    sizes = np.full(len(plan.open_sites), -1)
    if posed.sizes and (names := values_in(outputs, SITES, "size")) is not None:
        rows = {
            key: k
            for k, key in enumerate(zip(posed.sizes.site.tolist(), posed.sizes.names, strict=True))
        }
        sizes[:] = [
            rows.get(key, -1) for key in zip(plan.open_sites.tolist(), names.tolist(), strict=True)
        ]

    lane = np.empty(0, np.int64)
    carried = np.empty(0)
    if plants and lanes and (amounts := values_in(outputs, LANES, "amount")) is not None:
        sources = numbered(posed.places.site_ids[: posed.sites]) | numbered(plants.ids, posed.sites)
        ends = zip(
            numbers(LANES, "from", sources).tolist(),
            numbers(LANES, "to", sources).tolist(),
            strict=True,
        )
        inbound = np.flatnonzero(~lanes.is_direct).tolist()
        lane = _looked_up(
            list(ends), {(lanes.origin[k], lanes.target[k]): k for k in inbound}, "lane"
        )
        carried = amounts
    variables = values_in(outputs, HIDDEN, "variables")
    return Decisions(
        plan.open_sites,
        sizes,
        order,
        flows.site,
        flows.demand,
        numbers(PLANTS, "plant", numbered(plants.ids if plants else ())),
        lane,
        numbers(LANES, "product", products, len(lane)),
        numbers(LANES, "scenario", scenarios, len(lane)),
        carried,
        np.empty(0) if variables is None else variables,
    )


def _looked_up(keys: list[Any], known: dict[Any, int], what: str) -> Array:
    for key in (key for key in keys if key not in known):
        raise InputError(
            f"the plan was made for another input: its {what} {key!r} is not in this one"
        )
    return np.array([known[key] for key in keys], np.int64)
