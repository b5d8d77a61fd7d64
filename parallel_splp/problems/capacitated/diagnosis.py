"""What to tell a user whose sites cannot serve the demand: how much is missing, and where."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.recheck import NOISE
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.growing_lists import FULL_PAIRS
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.shared.too_few_sites import same_pairs
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import Impossible
from parallel_splp.support.notify import some
from parallel_splp.tree.stack import CLOSED


def check_reach(posed: CapacitatedDefinition, network: Network, per_unit: float) -> None:
    """Raise an error if some customers need more than all the sites in their reach can give."""
    places = posed.places
    usable = network.status[:-1] != CLOSED
    if not network.must_serve.all():
        return
    too_large = np.floor(network.demand) > network.capacity[:-1][usable].max(initial=0)
    if not network.is_cut:
        too_large = np.diff(network.start) == 1
    if network.single_source and too_large.any():
        names = some([places.customer_ids[k] for k in np.flatnonzero(too_large)])
        raise Impossible(
            f"{posed.name}: customer {names} is larger than every site in its reach, with a demand "
            f"of {places.demand[too_large][0]:.12g}"
        )
    if network.is_cut or (np.diff(network.start) > np.count_nonzero(usable)).all():
        return
    transport = Transport(network._replace(min_load=0 * network.min_load, has_min_loads=False))
    if transport.solve(usable).feasible:
        return
    customers, sites = _bottleneck(network, transport.used_arcs()[0])
    demand = np.floor(network.demand[customers]).sum()
    held = network.capacity[sites].sum()
    who = some([places.customer_ids[k] for k in customers])
    where = some([places.site_ids[k] for k in sites]) if len(sites) else "none"
    raise Impossible(
        f"{posed.name}: {(demand - held) / per_unit:.12g} of capacity is missing for customer "
        f"{who}: their demand is {demand / per_unit:.12g}, and the sites that can serve them "
        f"({where}) hold {held / per_unit:.12g}"
    )


def _bottleneck(network: Network, used: Array) -> tuple[Array, Array]:
    """A minimum cut: the stranded customers, the sites in their reach, all whom those serve, and
    so on."""
    customers = len(network.demand)
    outside = len(network.fixed) - 1
    size = customers + outside + 1
    tails = np.concatenate([network.customer, customers + network.site[used]])
    heads = np.concatenate([customers + network.site, network.customer[used]])
    graph = coo_array((np.ones(len(tails), bool), (tails, heads)), (size, size)).tocsr()
    reached = np.sort(breadth_first_order(graph, size - 1, return_predecessors=False))[:-1]
    return reached[reached < customers], reached[reached >= customers] - customers


def most_served(
    given: Definition,
    posed: CapacitatedDefinition,
    answer: Answer,
    solve: Callable[[Definition, Parameters], Answer],
) -> Answer | None:
    """The plan that serves most under the count, with splitting and without minimum loads.

    What it leaves out proves something only if all demand must be served.
    """
    if posed.unserved is not None:
        return None
    if answer.stop_reason == "signal" or not posed.most or posed.pairs > FULL_PAIRS:
        return None
    asked = Parameters(
        objective="coverage",
        max_open=posed.most,
        capacitated=True,
        capacity=answer.parameters["capacity"],
        min_load=0,
        **same_pairs(answer),
    )
    return solve(replace(given, fewest=0, most=None), asked)


def finding(posed: CapacitatedDefinition, best: Answer | None) -> NoPlan:
    """For a search that has found no plan. `best` is that of `most_served`."""
    rules = posed.delivery
    count = f" with at most {posed.most:,} open sites" if posed.most else ""
    what = "packing of whole customers into the sites" if rules.single_source else "plan"
    what += count + (" that keeps the minimum loads" if rules.min_loads.any() else "")
    if not (best and best.lower_bound > NOISE * math.fsum(posed.places.demand.tolist())):
        return NoPlan(what)
    missing = (
        f"{best.cost:.12g}" if best.status == "optimal" else f"at least {best.lower_bound:.12g}"
    )
    who = some([posed.places.customer_ids[k] for k in best.unserved])
    return NoPlan(
        what,
        f"{missing} of capacity is missing{count}; the best of them fall short at customer {who}",
    )
