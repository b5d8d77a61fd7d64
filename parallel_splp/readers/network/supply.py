"""The parts of a network, joined to the sites and the customers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.model.measuring import Measure
from parallel_splp.model.place_columns import CAPACITY, DEMAND, HANDLING_COST, MIN_LOAD
from parallel_splp.model.supply import (
    Lanes,
    Plants,
    ProductCosts,
    ProductLimits,
    Supply,
    inbound_costs,
)
from parallel_splp.readers.completing import values_of
from parallel_splp.readers.merging import merge_lists
from parallel_splp.readers.network.lanes import Levels, merged_lanes, read_lane_rows
from parallel_splp.readers.network.orders import read_orders
from parallel_splp.readers.network.plants import read_plants
from parallel_splp.readers.network.products import (
    Listed,
    check_known,
    names_in,
    names_products,
    no_limit_if_blank,
    of_lists,
)
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.stated import Stated
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import PRODUCT, SCENARIO
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.table_options import Tables
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

BY_PRODUCT = CAPACITY, HANDLING_COST  # The columns of a site or a plant that may differ.


class NetworkTables(NamedTuple):
    sites: Sequence[Listed]
    customers: Sequence[Listed]
    plants: Sequence[Listed]
    lanes: Sequence[Table]
    costs: Sequence[Table]

    @property
    def besides_demand(self) -> list[Table]:
        of_demand = [k.table for k in self.customers]
        lists = [k.table for k in (*self.sites, *self.plants) if k.table not in of_demand]
        return [*lists, *self.lanes, *self.costs]


class MapScale(NamedTuple):
    """How lanes are measured between two points."""

    between: Measure
    is_that_of_the_costs: bool


class Network:
    """All that does not need the costs of the deliveries is read at once."""

    def __init__(
        self,
        tables: Tables,
        read: NetworkTables,
        sites: PlaceList,
        customers: PlaceList,
        remarks: Remarks,
    ) -> None:
        self._tables = tables
        self._read = read
        self._sites = sites
        self._remarks = remarks
        self.products = names_in((k.table for k in read.customers), PRODUCT)
        self.products = self.products or names_in(read.besides_demand, PRODUCT)
        for table in read.besides_demand:
            check_known(table, self.products, remarks)
            if (column := table.named(SCENARIO)) is not None:
                raise InputError(
                    f"{table.top}: has the column {table.header[column]!r}, but only the demand "
                    "may differ by scenario"
                )
        if names_products(read.sites, MIN_LOAD):
            raise InputError(
                f"{sites.ids.source}: a minimum load holds for all products together, so give it "
                "in a row that names none"
            )
        stated = values_of(customers, DEMAND)
        otherwise = np.ones(len(customers.ids.names)) if stated is None else stated
        self._orders = read_orders(
            read.customers, customers.ids, self.products, otherwise, tables.sum_demand, remarks
        )
        total = Stated(self._orders.demand(), customers.ids.where)
        if stated is not None:
            total = replace(customers.columns[DEMAND], values=total.values)
        self.customers = replace(customers, columns=customers.columns | {DEMAND: total})
        self._plants: Plants | None = None
        self._lanes: Lanes | None = None
        if read.plants:
            self._read_plants_and_lanes()

    def _read_plants_and_lanes(self) -> None:
        read, sites = self._read, self._sites.ids
        merged = merge_lists([k.only_for_all(BY_PRODUCT) for k in read.plants], self._remarks)
        place_of_site = {name: k for k, name in enumerate(sites.names)}
        for k, name in enumerate(merged.ids.names):
            if name in place_of_site:
                raise InputError(
                    f"{merged.ids.where(k)}: {name!r} is a plant here, and a site in "
                    f"{sites.where(place_of_site[name])}; give them different ids"
                )
        self._plants = read_plants(read.plants, merged, self.products, self._remarks)
        if not read.lanes:
            return
        levels = Levels(merged.ids, sites, self.customers.ids)
        rows = [read_lane_rows(table, levels, self._remarks) for table in read.lanes]
        self._lanes = lanes = merged_lanes(rows, levels, self.products)
        cut_off = np.setdiff1d(np.arange(len(sites.names)), lanes.target[~lanes.is_direct])
        if len(cut_off):
            self._remarks.warn(
                f"{sites.where(cut_off[0])}: no lane leads to the site "
                f"{some([sites.names[k] for k in cut_off])}, so it can deliver nothing"
            )

    @property
    def on_lanes(self) -> tuple[Array, Array]:
        """The sites that pass goods on, and the customers whom a plant can serve."""
        if not (lanes := self._lanes):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        return lanes.origin[lanes.origin < len(self._sites.ids.names)], lanes.target[
            lanes.is_direct
        ]

    def handling_costs(self) -> Array | None:
        """Sites by products, if some row gives a handling cost for one product."""
        if not names_products(self._read.sites, HANDLING_COST):
            return None
        ids = self._sites.ids
        costs = of_lists(self._read.sites, ids, HANDLING_COST, self.products).each
        for site, product in np.argwhere(np.isnan(costs))[:1].tolist():
            raise InputError(
                f"{ids.where(site)}: the handling cost of {ids.names[site]!r} for "
                f"{self.products[product]!r} is missing; a row without a product holds for all"
            )
        return costs

    def supply(self, costs: ProductCosts | None, scale: MapScale) -> Supply:
        limits = None
        if names_products(self._read.sites, CAPACITY):
            own = of_lists(self._read.sites, self._sites.ids, CAPACITY, self.products).own
            limits = ProductLimits(no_limit_if_blank(own))
        if not self._plants:
            return Supply(self._orders, costs=costs, limits=limits)
        lanes = self._lanes or self._from_every_plant(self._plants, scale)
        lanes = self._with_distances(lanes, self._plants, scale)
        return Supply(self._orders, self._plants, self._with_handling(lanes), costs, limits)

    def _from_every_plant(self, plants: Plants, scale: MapScale) -> Lanes:
        tables, sites = self._tables, self._sites
        price = tables.inbound_price or 0.0
        distances = np.zeros((len(plants.ids), len(sites.ids.names)))
        if len(plants.points) and sites.located is not None:
            distances = scale.between(plants.points, sites.located).values.T
            for plant in np.flatnonzero(np.isinf(distances).all(axis=1)).tolist():
                self._remarks.warn(
                    f"{self._read.plants[0].table.name}: no road within --max-snap joins the plant "
                    f"{plants.ids[plant]!r} to any site"
                )
            if tables.inbound_cost is None and not scale.is_that_of_the_costs:
                self._remarks.warn(
                    f"{self._read.plants[0].table.name}: a unit costs {price:g} times the straight "
                    "line from its plant, which may be measured otherwise than --costs; "
                    "--inbound-cost sets that price, and ends this warning"
                )
        elif tables.inbound_cost != 0:
            raise InputError(
                f"{self._read.plants[0].table.name}: without --lanes, all plants and sites need "
                "coordinates, from which the cost of supplying a site follows"
            )
        return Lanes.from_every_plant(inbound_costs(distances, price, self._orders.product_count))

    def _with_distances(self, lanes: Lanes, plants: Plants, scale: MapScale) -> Lanes:
        """A direct lane is measured like a delivery: on the map, or else by its cost."""
        distances = lanes.costs.min(axis=1)
        customers = self.customers.located
        is_on_map = not self._read.costs and len(plants.points) and lanes.is_direct.any()
        if is_on_map and customers is not None:
            plant = lanes.origin[lanes.is_direct] - len(self._sites.ids.names)
            on_map = scale.between(plants.points, customers).distances
            distances[lanes.is_direct] = on_map.at(lanes.target[lanes.is_direct], plant)
        return lanes._replace(
            distances=np.where(np.isnan(lanes.distances), distances, lanes.distances)
        )

    def _with_handling(self, lanes: Lanes) -> Lanes:
        """A site also handles what it passes on."""
        ids = self._sites.ids
        handling = self.handling_costs()
        if handling is None:
            if (for_all := values_of(self._sites, HANDLING_COST)) is None:
                return lanes
            handling = for_all[:, None]
        costs = lanes.costs.copy()
        from_site = lanes.origin < len(ids.names)
        costs[from_site] += handling[lanes.origin[from_site]]
        for site in lanes.origin[(costs < 0).any(axis=1)][:1].tolist():
            raise InputError(
                f"{ids.where(site)}: with its handling cost, a lane from {ids.names[site]!r} would "
                "cost less than nothing"
            )
        return lanes._replace(costs=costs)
