"""A set cover problem for some customers, without the sites and customers that others dominate.

A site is dominated if another reaches all whom it does. A customer is dominated if every site that
reaches some other customer reaches it too. Neither changes how many sites are needed.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.covering.reach import Reach
from parallel_splp.problems.shared.dominance import Sets, transposed, undominated
from parallel_splp.support.arrays import Array

MOST_ROUNDS, LEAST_GAIN = 4, 0.05  # Another round follows if this share of the pairs has gone.
ROUND_WORK, PAIR_WORK = 100_000, 12  # Counted work, fitted to measured times.


class Cover(NamedTuple):
    sites: Array  # Their numbers in the instance, like the next.
    customers: Array
    of_site: Sets  # The customers of each site, by their place in `customers`.
    of_customer: Sets


def cover_of(reach: Reach, customers: Array, limit: float, forced: Array) -> tuple[Cover, int]:
    """For those of the `customers` whom no `forced` site reaches. Also returns the work."""
    if forced.any():
        customers = customers[reach.distances(forced, customers) > limit]
    sites, *rows, work = reach.incidence(customers, limit)
    of_site = Sets(*rows)
    of_customer = transposed(of_site, np.ones(len(sites), bool), len(customers))
    for _ in range(MOST_ROUNDS):
        pairs = len(of_site.member)
        stays, site_work = undominated(of_site, of_customer, keep_larger=True)
        sites = sites[stays]
        of_customer = transposed(of_site, stays, len(customers))
        of_site = transposed(of_customer, np.ones(len(customers), bool), len(sites))
        stays, customer_work = undominated(of_customer, of_site, keep_larger=False)
        customers = customers[stays]
        of_site = transposed(of_customer, stays, len(sites))
        of_customer = transposed(of_site, np.ones(len(sites), bool), len(customers))
        work += ROUND_WORK + PAIR_WORK * pairs + site_work + customer_work
        if len(of_site.member) >= (1 - LEAST_GAIN) * pairs:
            break
    return Cover(sites, customers, of_site, of_customer), work
