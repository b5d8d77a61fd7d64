"""Tables of places against themselves, which often leave out the way back, and the way to stay."""

import numpy as np

from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.roles import question
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array

SURE_FROM = 4  # Places, from which a whole triangle of pairs is no accident.
ANSWERS = "--symmetric        if each cost holds both ways", "--no-symmetric     if it does not"


def completed(table: CostTable, hints: Hints) -> CostTable:
    if hints.symmetric:
        table = _both_ways(table)
    elif hints.symmetric is None:
        _question_one_way(table, hints.remarks)
    return _with_self_pairs(table, hints)


def _as_one_list(table: CostTable) -> tuple[Ids, Array]:
    """The sites, then the customers that are none; and where each customer stands among those."""
    sites, customers = table.sites, table.customers
    position = {name: k for k, name in enumerate(sites.names)}
    new = [k for k, name in enumerate(customers.names) if name not in position]
    at = np.array([position.setdefault(name, len(position)) for name in customers.names])

    def where(k: int) -> str:
        return (
            sites.where(k) if k < len(sites.names) else customers.where(new[k - len(sites.names)])
        )

    return Ids(list(position), where, sites.source), at


def _question_one_way(table: CostTable, remarks: Remarks) -> None:
    sites, customers = set(table.sites.names), set(table.customers.names)
    count, shared = len(sites | customers), len(sites & customers)
    if count < 3 or shared < count - 2:
        return
    customer, site, *_ = table.stated()
    customer = _as_one_list(table)[1][customer]
    apart = customer != site
    if 2 * np.count_nonzero(apart) > count * (count - 1):
        return
    ends = np.sort([customer[apart], site[apart]], axis=0)
    is_triangle = 2 * ends.shape[1] == count * (count - 1)
    if len(np.unique(ends[0] * count + ends[1])) < ends.shape[1]:
        return
    cause = f"{table.sites.source}: each two places have a cost in one direction only"
    if is_triangle and sites != customers and count >= SURE_FROM:
        raise question(cause, ANSWERS)
    if is_triangle or (ends.shape[1] >= count >= SURE_FROM and not table.sites.names[0].isdigit()):
        remarks.warn(f"{cause}; the other counts as no route, unless --symmetric is given")


def _both_ways(table: CostTable) -> CostTable:
    """Every place becomes a site and a customer. A cost that is stated both ways stays as it is."""
    places, customer_at = _as_one_list(table)
    customer, site, values, _ = table.stated()
    count = len(places.names)
    customer = customer_at[customer]
    keys = np.append(customer * count + site, site.astype(np.int64) * count + customer)
    keys, first = np.unique(keys, return_index=True)

    return table.with_pairs(places, places, np.divmod(keys, count), np.tile(values, 2)[first])


def _with_self_pairs(table: CostTable, hints: Hints) -> CostTable:
    sites, customers = table.sites, table.customers
    if not len(sites.names) == len(customers.names) > 1 or set(sites.names) != set(customers.names):
        return table
    own = customers.positions_in(sites, "site")
    count = len(sites.names)
    customer, site, values, _ = table.stated()
    if (own[customer] == site).any():
        return table
    in_doubt = sites.names[0].isdigit() and not hints.symmetric
    (hints.remarks.warn if in_doubt else hints.remarks.notice)(
        f"{sites.source}: no place has a cost to itself, so each serves itself at 0; 'inf' "
        "forbids that"
    )
    if not table.pairs:
        table.values[np.arange(count), own] = 0
        return table
    pairs = np.append(customer, np.arange(count)), np.append(site, own)
    return table.with_pairs(sites, customers, pairs, np.append(values, np.zeros(count)))
