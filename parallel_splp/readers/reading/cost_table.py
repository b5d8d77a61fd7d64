"""What a table of costs says, in either layout."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.units import Unit
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import NO_ROUTE
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array


@dataclass(frozen=True)
class CostTable:
    """A matrix: `values` is customers by sites. Long: one value for each of `pairs`."""

    sites: Ids
    customers: Ids
    values: Array  # NaN where nothing is stated.
    pairs: tuple[Array, Array] | None = None  # Customer and site.
    _: KW_ONLY
    of_sites: PlaceList  # What else it says of them, such as their fixed costs.
    of_customers: PlaceList
    unit: Unit | None = None
    stated_unit: Unit | None = None  # That of its header, which the user's word may correct.
    row_of_pair: Callable[[int], str] | None = None  # Of a long table, as it was read.
    products: Array | None = None  # The same: the name in each row, which is empty for all.

    def of_product(self, name: str) -> "CostTable":
        """With blanks in place of the values that are not for just this product."""
        is_own = name == "" if self.products is None else self.products == name
        return replace(self, values=np.where(is_own, self.values, np.nan))

    def stated(self) -> tuple[Array, Array, Array, Callable[[int], str]]:
        """The customer, the site and the value of each pair that has one, and where it stands."""
        places = np.flatnonzero(~np.isnan(self.values))
        if self.pairs:
            customer, site = (k[places] for k in self.pairs)
        else:
            customer, site = np.divmod(places, len(self.sites.names))

        def where(k: int) -> str:
            if self.row_of_pair:
                return self.row_of_pair(int(places[k]))
            names = self.sites.names[site[k]], self.customers.names[customer[k]]
            return f"{self.sites.source}, site {names[0]!r} and customer {names[1]!r}"

        return customer, site, self.values.ravel()[places], where

    def only(self, sites: Ids, customers: Ids) -> "CostTable":
        """Without the places that these lists lack. The table has `pairs`."""
        assert self.pairs
        ends = []
        for own, listed in ((self.customers, customers), (self.sites, sites)):
            wanted = set(listed.names)
            kept = np.array([name in wanted for name in own.names])
            ends.append((own.at(np.flatnonzero(kept)), kept))
        (customers, of_customers), (sites, of_sites) = ends
        stays = of_customers[self.pairs[0]] & of_sites[self.pairs[1]]
        customer, site = (
            kept.cumsum()[k[stays]] - 1 for (_, kept), k in zip(ends, self.pairs, strict=True)
        )
        return self.with_pairs(sites, customers, (customer, site), self.values[stays])

    def with_pairs(
        self, sites: Ids, customers: Ids, pairs: tuple[Array, Array], values: Array
    ) -> "CostTable":
        return replace(
            self,
            sites=sites,
            customers=customers,
            pairs=pairs,
            values=values,
            row_of_pair=None,
            products=None,
        )


class CostsAndDistances(NamedTuple):
    """What one file holds. Distances stand apart only if the user has named their column."""

    costs: CostTable | None
    distances: CostTable | None = None


class Hints(NamedTuple):
    """What is known from outside the cost table."""

    sites: Sequence[Table]
    customers: Sequence[Table]
    rows: str | None
    matrix_ids: str | None
    unreachable: str
    symmetric: bool | None
    yes_no: bool | None
    unit: Unit | None
    pairs_repeat: bool  # The user has said how to combine their rows.
    remarks: Remarks

    @property
    def missing(self) -> set[str]:
        return {*NO_ROUTE, self.unreachable.casefold()} - {""}
