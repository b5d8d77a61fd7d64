"""How a plan differs from the baseline's, as marks and in words."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from parallel_splp.model.answer import Answer, objective, weighted_flows
from parallel_splp.model.tables import labelled
from parallel_splp.support.arrays import Array
from parallel_splp.support.notify import counted
from parallel_splp.writers.number_formats import length, listed, number, share
from parallel_splp.writers.wording import wording_of

NOISE = 1e-9  # Of a figure or of a customer's demand. A smaller change is rounding.


class Difference(NamedTuple):
    """Sites go by their ids, since one plan may have more than the other."""

    opened: list[str]
    closed: list[str]
    moved: Array  # These three are shares of each customer's demand.
    lost: Array
    gained: Array


def difference(baseline: Answer, result: Answer) -> Difference:
    ids = list(dict.fromkeys([*baseline.places.site_ids, *result.places.site_ids]))
    before, after = (_shares(plan, ids) for plan in (baseline, result))
    served_before, served = before.sum(axis=1), after.sum(axis=1)
    moved = np.minimum(served_before, served) - before.minimum(after).sum(axis=1)
    shares = (
        np.where(k > NOISE, k, 0) for k in (moved, served_before - served, served - served_before)
    )
    then, now = set(baseline.open_site_ids), set(result.open_site_ids)
    opened = [site for site in result.open_site_ids if site not in then]
    return Difference(opened, [site for site in baseline.open_site_ids if site not in now], *shares)


def _shares(plan: Answer, ids: list[str]) -> csr_array:
    """Customers by the sites with these `ids`."""
    place = {site: k for k, site in enumerate(ids)}
    column = np.array([place[site] for site in plan.places.site_ids])
    flows = weighted_flows(plan)
    demand = plan.places.demand[flows.customer]
    shares = np.divide(flows.demand, demand, out=np.zeros(len(demand)), where=demand > 0)
    served = flows.site >= 0
    cells = flows.customer[served], column[flows.site[served]]
    return coo_array((shares[served], cells), (len(plan.assignment), len(ids))).tocsr()


def figure_of(result: Answer) -> float:
    """That by which its objective judges it."""
    return float(getattr(result, objective(result).figure))


def sentences(baseline: Answer, result: Answer, changes: Difference) -> list[str]:
    said = [_of_the_objective(baseline, result)]
    for verb, ids in (("Opens", changes.opened), ("Closes", changes.closed)):
        said += [f"{verb}: {listed(labelled(result, 'site', ids))}."] if ids else []
    if not (changes.opened or changes.closed):
        said.append("The same sites are open.")
    known = {*baseline.places.site_ids, *changes.opened}
    if unused := [site for site in result.places.site_ids if site not in known]:
        said.append(f"Added, but not opened: {listed(unused)}.")
    for label, shares in (
        ("Moves to another site", changes.moved),
        ("Loses service", changes.lost),
        ("Gains service", changes.gained),
    ):
        if shares.any():
            demand = float(shares @ result.places.demand)
            part = share(demand / result.places.demand.sum())
            who = counted(int(np.count_nonzero(shares)), "customer")
            said.append(f"{label}: a demand of {number(demand)} ({part}), of {who}.")
    if baseline.status != "optimal":
        said.append("The baseline's plan is not proved the best, so a part of this may be chance.")
    return said


def _of_the_objective(baseline: Answer, result: Answer) -> str:
    if objective(baseline) != objective(result):
        then, now = (length(k, k.mean_distance) for k in (baseline, result))
        return f"The baseline has another objective. The mean distance goes from {then} to {now}."
    before, after = figure_of(baseline), figure_of(result)
    what = wording_of(result).figure
    if abs(after - before) <= NOISE * abs(before):
        return f"The {what} stays at {number(after)}."
    change = number(abs(after - before)) + (
        f" ({share(abs(after / before - 1))})" if before else ""
    )
    verb = "rises" if after > before else "falls"
    return f"The {what} {verb} by {change}, from {number(before)} to {number(after)}."
