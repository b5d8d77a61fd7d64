"""With split deliveries, customers who pay the same for a unit everywhere are searched as one."""

from typing import NamedTuple, cast

import numpy as np

from parallel_splp.problems.capacitated.amounts import Amounts
from parallel_splp.problems.capacitated.construction import Shipments
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.capacitated.network import LARGE_FROM
from parallel_splp.problems.simple.presolve.merging import Merging, merging_by_demand
from parallel_splp.support.arrays import Array


class Merged(NamedTuple):
    """The instance that is searched. Without a `merging`, that is the entire one."""

    entire: CapacitatedDefinition
    entire_amounts: Amounts
    merging: Merging | None = None

    @property
    def posed(self) -> CapacitatedDefinition:
        return cast(CapacitatedDefinition, self.merging.smaller) if self.merging else self.entire

    @property
    def amounts(self) -> Amounts:
        amounts = self.entire_amounts
        if not self.merging:
            return amounts
        return amounts._replace(demand=self.merging.of_each_pool(amounts.demand))

    def multipliers_of_entire(self, multipliers: Array) -> Array:
        return self.merging.of_each_customer(multipliers) if self.merging else multipliers

    def multipliers_of_merged(self, multipliers: Array) -> Array:
        return self.merging.of_each_pool(multipliers) if self.merging else multipliers

    def shipments_of_entire(self, shipments: Shipments) -> Shipments:
        """The members of a pool take from its shipments in turn, so that few are split."""
        if not self.merging:
            return shipments
        demand = self.entire_amounts.demand
        members = np.argsort(self.merging.pool, kind="stable")
        # Lay the members end to end, and the shipments beside them. Those without demand count 1.
        member_ends = np.ceil(demand[members]).cumsum()
        shipment_ends = np.ceil(shipments.amount).cumsum()
        ends = np.union1d(member_ends, shipment_ends)
        customer = members[np.searchsorted(member_ends, ends)]
        site = shipments.site[np.searchsorted(shipment_ends, ends)]
        amount = np.minimum(np.diff(ends, prepend=0), demand[customer])
        order = np.argsort(customer, kind="stable")
        return Shipments(customer[order], site[order], amount[order])


def merged(posed: CapacitatedDefinition, amounts: Amounts) -> Merged:
    merging = None if posed.delivery.single_source else merging_by_demand(posed, amounts.demand)
    if not merging or merging.smaller.customers >= LARGE_FROM:  # Which the search pools anyway.
        return Merged(posed, amounts)
    # If only the merged costs were whole, the search would round up bounds that the recheck cannot.
    return Merged(posed, amounts, merging if merging.smaller.whole == posed.whole else None)
