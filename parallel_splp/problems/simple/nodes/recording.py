"""From the tree's journal, which is about the lists, to records about the instance."""

import numpy as np

from parallel_splp.problems.simple.nodes.blocks import Layout
from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.lists import useless_sites
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.proofs.checker import Block, has_multipliers
from parallel_splp.proofs.journal import Journal
from parallel_splp.proofs.witness import Witness
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import FREE, OPEN


class ListRecorder:
    """Sites that the presolve has decided by their costs stay free in the records, where the
    checker's own choice decides them in the same way."""

    def __init__(self, witness: Witness, prepared: Prepared, sites: Array, customers: int) -> None:
        """The lists have these `sites` of the instance, and its `customers` first."""
        self._witness = witness
        self._lists = prepared.lists
        self._customers = customers
        self._per_cost = prepared.scale.per_cost
        self._columns = np.flatnonzero(~useless_sites(self._lists)[: len(sites)])
        self._columns = self._columns[witness.root[sites[self._columns]] == FREE]
        self._sites = sites[self._columns]

    def _of_instance(self, rows: Array) -> Array:
        if len(self._sites) == len(self._witness.root):
            return rows.view(np.uint8)
        records = np.tile(self._witness.root, (len(rows), 1))
        records[:, self._sites] = rows[:, self._columns]
        return records

    def pass_on(self, journal: Journal, layout: Layout) -> None:
        if not (count := int(journal.filled[0])):
            return
        journal.filled[0], sites = 0, self._of_instance(journal.sites[:count])
        lanes = np.argsort(layout.order, kind="stable")[: self._customers]
        multipliers = journal.multipliers[:count][has_multipliers(sites)].take(lanes, axis=1)
        block = Block(
            self._per_cost,
            layout.scale.numerator,
            sites,
            multipliers,
            np.empty((len(multipliers), 0)),
        )
        self._witness.take(block, shift=layout.scale.denominator.bit_length() - 1)

    def note_leaf(self, status: Array) -> None:
        """Its multipliers are what its customers pay, which may be above the tree's ceilings."""
        paid = np.minimum(serve(self._lists, status == OPEN)[1][:, 0], self._lists.horizon)
        multipliers = paid[None, : self._customers].astype(np.int64)
        sites = self._of_instance(status[None])
        self._witness.take(Block(self._per_cost, 1, sites, multipliers, np.empty((1, 0))))
