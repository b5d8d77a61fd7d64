"""Changing one site's price by so much that many customers move at once."""

from parallel_splp.problems.capacitated.flows.flow_state import (
    NO_ARC,
    FlowState,
    cheapest_arc,
    enqueue,
    marginal_cost,
    set_open,
    set_price,
    shift,
)
from parallel_splp.problems.capacitated.knapsack import Fill, fill, pad
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import signed
from parallel_splp.support.jit import helper

COLUMN_WORK = 2  # For each arc of a site that is looked at, as measured.


@helper
def _fill_site(network: Network, flows: FlowState, site: int, items: int) -> Fill:
    end = pad(flows.gain, flows.size, items)
    least, most = network.min_load[site], network.capacity[site]
    return fill(flows.gain, flows.size, 0, end, least, most, flows.price[site], -network.penalty)


@helper
def close_site(network: Network, flows: FlowState, site: int) -> None:
    """Its customers go to their next choices, whatever room those have."""
    while flows.head[site] != NO_ARC:
        arc = flows.head[site]
        target = cheapest_arc(network, flows, network.customer[arc], site)[0]
        shift(network, flows, arc, target, flows.amount[arc])
    set_price(network, flows, site, 0.0)
    set_open(network, flows, site, False)


@helper
def raise_price(network: Network, flows: FlowState, site: int) -> None:
    """Until no more than the site can hold prefer it. The others leave."""
    count = 0
    arc = flows.head[site]
    while arc != NO_ARC:
        flows.arcs[count], elsewhere = cheapest_arc(network, flows, network.customer[arc], site)
        flows.gain[count], flows.size[count] = elsewhere - network.unit[arc], flows.amount[arc]
        count += 1
        arc = flows.following[arc]
    price = max(_fill_site(network, flows, site, count).price, flows.price[site])
    set_price(network, flows, site, price)
    arc = flows.head[site]
    for k in range(count):
        following = flows.following[arc]
        if flows.gain[k] < price:
            shift(network, flows, arc, flows.arcs[k], flows.amount[arc])
            enqueue(flows, network.site[flows.arcs[k]])
        arc = following


@helper
def appraise(network: Network, flows: FlowState, site: int) -> tuple[Fill, int]:
    """What the site would earn at the others' prices, and how many customers it would interest.

    Those are left in the workspace. No real plan saves more by opening the site than it earns.
    """
    count, own = 0, flows.price[site] + network.penalty  # A gain that keeps its own customers.
    for k in range(network.column_start[site], network.column_start[site + 1]):
        customer, arc = network.column_customer[k], network.column_arc[k]
        gain = marginal_cost(network, flows, customer) - network.column_unit[k]
        if gain > 0 or network.has_min_loads:
            held = flows.amount[arc] if flows.is_open[site] else 0.0
            if held > 0:
                flows.gain[count] = own
                flows.size[count] = held
                flows.arcs[count] = NO_ARC
                count += 1
            if held < network.demand[customer]:
                flows.gain[count], flows.size[count] = gain, network.demand[customer] - held
                flows.arcs[count] = arc
                count += 1
    length = network.column_start[site + 1] - network.column_start[site]
    flows.cursors.work += 20 + COLUMN_WORK * length + 2 * count
    return _fill_site(network, flows, site, count), count


@helper
def lower_price(network: Network, flows: FlowState, site: int) -> None:
    """Until as many prefer the site as it can hold, and those come. A closed site opens."""
    solution, count = appraise(network, flows, site)
    price = solution.price
    if flows.is_open[site]:
        price = min(price, flows.price[site])
    else:
        set_open(network, flows, site, True)
    set_price(network, flows, site, price)
    for k in range(count):
        arc = flows.arcs[k]
        if flows.gain[k] > price and arc != NO_ARC:
            customer = network.customer[arc]
            other = signed(flows.main[customer])
            if flows.amount[other] < network.demand[customer]:  # It is split.
                other = network.start[customer]
            while flows.amount[arc] < network.demand[customer]:
                if flows.amount[other] > 0 and other != arc:
                    shift(network, flows, other, arc, flows.amount[other])
                    enqueue(flows, network.site[other])
                other += 1
