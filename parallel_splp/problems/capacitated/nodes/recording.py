"""From the tree's multipliers and prices, which are floats, to records for the checker."""

import math

import numpy as np

from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.proofs.checker import FIXED_COST_BITS, Block, has_multipliers
from parallel_splp.proofs.journal import Journal, is_recording, new_journal, note_bound
from parallel_splp.proofs.witness import Witness
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper
from parallel_splp.tree.stack import FREE, OPEN

UNIT_BITS = 50  # Of a record's largest terms, in the checker's whole numbers.
SCALE_STEP = 4  # Bits between two scales, so that the checker seldom needs a new one.
# The tree prunes only this share above its limit. That covers what the checker loses by rounding.
MARGIN = 1e-8


def journal_for(network: Network, recording: bool) -> Journal:
    """A row has each customer's multiplier, each site's price, and that on all capacity."""
    sites = len(network.fixed) - 1
    return new_journal(sites, np.empty(len(network.demand) + sites + 1), recording)


@helper
def note_prices(journal: Journal, status: Array, multipliers: Array, prices: Array) -> None:
    if is_recording(journal):
        row = journal.multipliers[journal.filled[0]]
        customers = len(row) - len(status) - 1
        for k in range(len(status) + 1):
            row[customers + k] = prices[k]
        note_bound(journal, status, multipliers[:customers])


class FlowRecorder:
    def __init__(
        self, witness: Witness, network: Network, per_unit: float, typical_cost: float
    ) -> None:
        """The network has `per_unit` of its amounts for one of the user's."""
        self._witness = witness
        self._network = network
        self._per_unit = per_unit
        self._typical_cost = typical_cost
        self._transport = Transport(network)

    def pass_on(self, journal: Journal, cutoff: float) -> None:
        """Its records may have to prove as much as the `cutoff`."""
        if count := int(journal.filled[0]):
            journal.filled[0], sites = 0, journal.sites[:count]
            rows = journal.multipliers[:count][has_multipliers(sites)]
            multipliers, prices = np.split(rows, [len(self._network.demand)], axis=1)
            self._pass_on(sites, multipliers, prices, cutoff)

    def note_leaf(self, status: Array, prices: Array) -> None:
        """Its multipliers and prices are the duals of its flows."""
        network = self._network
        is_open = status == OPEN
        self._transport.solve(is_open, prices)
        prices = np.append(np.where(is_open, self._transport.flows.price[:-1], 0), 0)
        offers = network.unit + np.where(np.append(is_open, True), prices, np.inf)[network.site]
        multipliers = np.minimum(np.minimum.reduceat(offers, network.start[:-1]), network.horizon)
        fixed_costs = np.abs(network.fixed[:-1][is_open]).sum()
        self._pass_on(status[None], multipliers[None], prices[None], fixed_costs)

    def _pass_on(self, sites: Array, multipliers: Array, prices: Array, fixed_costs: float) -> None:
        """In units so coarse that the checker lowers none of the `fixed_costs` that are needed.

        A site that pays for being open stays free, since the checker chooses it anyway.
        """
        network = self._network
        sites = np.where(network.status[:-1] == FREE, sites, self._witness.root).astype(np.uint8)
        paid = multipliers * network.demand
        prices = np.maximum(prices, 0)
        sizes = paid.sum(axis=1) + prices.max(axis=1) * network.demand.sum()
        largest = sizes.max(initial=self._typical_cost) + fixed_costs
        bits = min(UNIT_BITS, FIXED_COST_BITS - sites.shape[1].bit_length())
        exponent = bits - math.frexp(largest)[1]
        per_cost = math.ldexp(1, exponent // SCALE_STEP * SCALE_STEP)
        whole = (paid * per_cost).astype(np.int64)
        self._witness.take(Block(per_cost, 1, sites, whole, prices * (per_cost * self._per_unit)))
