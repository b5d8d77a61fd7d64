"""What a plan can get wrong beside its rules. Each function gives the first case of each kind."""

from collections.abc import Callable, Iterator

import numpy as np

from parallel_splp.model.flows import exceeds
from parallel_splp.problems.linear.checking.recheck import Recheck
from parallel_splp.problems.linear.written import Written
from parallel_splp.support.arrays import Array

BALANCE_SLACK = 1000  # Times the usual, since each side is a sum of rounded shares of all demand.


def faults_of(check: Recheck) -> list[str]:
    loads = _of_loads(check) if check.posed.question.capacitated else ()
    return [*_of_deliveries(check), *loads, *_of_supply(check)]


def faults_of_variables(values: Array, written: Written) -> Iterator[str]:
    is_right = (values >= written.lower) & (values <= written.upper)
    is_right &= ~written.integral | (values % 1 == 0)
    for k in np.flatnonzero(~is_right)[:1]:
        yield f"the variable {written.names[k] or f'number {k + 1}'} is not allowed its value"


def _differ(first: Array, second: Array, total: float) -> Array:
    differ: Array = exceeds(first, second, total) | exceeds(second, first, total)
    return differ


def _of_deliveries(check: Recheck) -> Iterator[str]:
    posed, plan, orders = check.posed, check.plan, check.orders
    count = len(orders.amount)
    wrong = _differ(np.bincount(plan.order, plan.amount, count), orders.amount, check.total)
    wrong |= np.bincount(plan.order, minlength=count) == 0
    wrong[plan.order[plan.amount < 0]] = True
    for k in np.flatnonzero(wrong)[:1]:
        who = posed.places.customer_ids[orders.customer[k]]
        demand = f"{orders.amount[k]:.12g}{check.which(orders.product[k], orders.scenario[k])}"
        yield f"the flows of customer {who!r} do not make up its demand of {demand}"
    senders = plan.source
    if lanes := posed.network.lanes:
        senders = np.concatenate([senders, lanes.origin[plan.lane], lanes.target[plan.lane]])
    may_send = np.concatenate([[-1], plan.open_sites, posed.sites + plan.open_plants])
    for source in senders[~np.isin(senders, may_send)][:1]:
        yield f"{check.name_of(source)} delivers, but is not open"
    if posed.is_undivided:
        visits = np.unique([check.flows.customer, check.scenario, plan.source], axis=1)
        for k in np.flatnonzero((visits[:2, 1:] == visits[:2, :-1]).all(axis=0))[:1]:
            yield f"customer {posed.places.customer_ids[visits[0, k]]!r} is split"
    if posed.sizes:
        lacks_size = np.isin(plan.open_sites, posed.sizes.site) & (plan.sizes < 0)
        for site in plan.open_sites[lacks_size][:1]:
            yield f"{check.name_of(site)} has none of its sizes"


def _beyond(
    check: Recheck, loads: Array, limits: Array, names: Callable[[int], str], least: bool = False
) -> Iterator[str]:
    """The `loads` are by scenarios and products, and the `limits` by products, or shared."""
    is_shared = limits.ndim == 1
    if is_shared:
        loads, limits = loads.sum(axis=2, keepdims=True), limits[:, None]
    limits = np.broadcast_to(limits[:, None], loads.shape)
    wrong = exceeds(limits, loads, check.total) if least else exceeds(loads, limits, check.total)
    for row, scenario, product in np.argwhere(wrong)[:1]:
        load, limit = (k[row, scenario, product] for k in (loads, limits))
        which = check.which(None if is_shared else product, scenario)
        what = "minimum load" if least else "capacity"
        yield f"{names(row)} serves {load:.12g}{which} with a {what} of {limit:.12g}"


def _of_loads(check: Recheck) -> Iterator[str]:
    posed, sites = check.posed, check.plan.open_sites
    _, plants, lanes, _, by_product = posed.network
    sent = check.sent()

    def site(k: int) -> str:
        return check.name_of(sites[k])

    capacities = check.of_open_sites(posed.delivery.capacities, "capacity")
    min_loads = check.of_open_sites(posed.delivery.min_loads, "min_load")
    yield from _beyond(check, sent[sites], capacities, site)
    yield from _beyond(check, sent[sites], min_loads, site, least=True)
    if by_product:
        yield from _beyond(check, sent[sites], by_product.capacities[sites], site)
    if not (plants and lanes):
        return
    used, carried = check.on_lanes()

    def plant(k: int) -> str:
        return check.name_of(posed.sites + k)

    def lane(k: int) -> str:
        return f"a lane from {check.name_of(lanes.origin[used[k]])}"

    for limits in (plants.capacities, plants.product_capacities):
        yield from _beyond(check, sent[posed.sites :], limits, plant)
    for limits in (lanes.capacities, lanes.product_capacities):
        yield from _beyond(check, carried, limits[used], lane)


def _of_supply(check: Recheck) -> Iterator[str]:
    posed, plan = check.posed, check.plan
    _, plants, lanes, *_ = posed.network
    if not (plants and lanes):
        return
    sent = check.sent()[: posed.sites]
    got = np.zeros_like(sent)
    np.add.at(got, (lanes.target[plan.lane], plan.scenario, plan.product), plan.carried)
    for site, scenario, product in np.argwhere(_differ(sent, got, BALANCE_SLACK * check.total))[:1]:
        sends, gets = (k[site, scenario, product] for k in (sent, got))
        which = check.which(product, scenario)
        yield f"{check.name_of(site)} sends {sends:.12g}{which}, but gets {gets:.12g}"
    for k in np.flatnonzero(~(plan.carried >= 0) | np.isinf(check.unit_costs()))[:1]:
        amount = f"{plan.carried[k]:.12g}{check.which(plan.product[k])}"
        yield f"{check.name_of(lanes.origin[plan.lane[k]])} cannot send {amount} along its lane"
    is_open = np.isin(np.arange(len(plants.ids)), plan.open_plants)
    for k in np.flatnonzero(np.where(is_open, plants.closed, plants.forced))[:1]:
        yield f"{check.name_of(posed.sites + k)} does not keep its status"
