"""What an instance holds, for the package's own use, and exact costing in the user's terms."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from parallel_splp.geometry.costs import (
    LARGEST_COST,
    Costs,
    Matrix,
    Pairs,
    Points,
    assign,
    is_whole,
)
from parallel_splp.geometry.units import KILOMETRE, Unit
from parallel_splp.model.counts import cheapest_allowed
from parallel_splp.model.measuring import OtherMeasure, Ruler
from parallel_splp.model.objectives import LEAST_COST, Objective
from parallel_splp.model.outputs import Output
from parallel_splp.model.place_columns import (
    CUSTOMER,
    OPTIONAL_COLUMNS,
    SITE,
    ColumnValues,
    Groups,
    PlaceColumn,
    simplify,
)
from parallel_splp.model.rules import SiteMap, Sizes, UserCode, group_limit
from parallel_splp.model.supply import Supply
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

Kind = TypeVar("Kind", bound="Definition")


@dataclass(frozen=True, eq=False)
class Places:
    """Who and where the sites and customers are. Points are (x, y) or (lon, lat)."""

    site_ids: tuple[str, ...]
    customer_ids: tuple[str, ...]
    demand: Array
    site_points: Array | None = None
    customer_points: Array | None = None
    geographic: bool = False
    # For ids that were told apart by their row: a name for people, such as "Springfield, Ohio".
    _labels: dict[str, dict[str, str]] = field(default_factory=dict, repr=False)


def labels_of(places: Places, kind: str) -> dict[str, str]:
    """By id, for the `kind` "site" or "customer"."""
    return places._labels.get(kind, {})  # noqa: SLF001


class Caution(NamedTuple):
    """A warning about the input that matters only for some questions."""

    text: str
    when: str = ""  # These name an option or a property of the question.
    unless: str = ""


@dataclass(frozen=True, eq=False)
class Definition:
    """The sites, the customers and the costs of an instance.

    One is `given` as the input states it. It is `posed` once a question has been applied to it:
    its cheapest plan is then the answer.
    """

    name: str
    places: Places
    fixed_costs: Array
    costs: Costs
    forced: Array  # Marks the sites that must be open.
    closed: Array  # Marks those that are ruled out.
    distances: Costs | None = None  # Before demand and unit cost, where a table gave them.
    warnings: tuple[str, ...] = ()
    fewest: int = 0  # The count of open sites lies from this to `most`.
    most: int | None = None
    allows_unserved: bool = False  # There may be customers whom no site can serve.
    unserved: Array | None = None  # What leaving each customer out costs; infinity forbids that.
    columns: Mapping[PlaceColumn, ColumnValues] = field(default_factory=dict)  # The optional ones.
    groups: Mapping[str, Sequence[Groups]] = field(default_factory=dict)  # By the kind of place.
    within: str | None = None  # The question's option of that name, if the input settles it.
    sizes: Sizes | None = None
    supply: Supply | None = None
    site_map: SiteMap | None = None  # Of a table, where `places` may lack the points or their unit.
    code: UserCode | None = None
    cautions: tuple[Caution, ...] = ()
    unit: Unit | None = None  # Of the distances, if it is known.
    mixed_units: bool = False  # The lists' coordinates came in different ones.
    other_measure: OtherMeasure | None = None  # Of routes by road.
    ruler: Ruler | None = None  # If the distances were measured from coordinates. It is not saved.
    costs_follow_demand: bool | None = True  # None if only a part does, or if that is not known.
    outputs: tuple[Output, ...] = ()  # What the input adds to the tables of every plan.
    objective: Objective = LEAST_COST

    # The next four are trivial here. A `SpreadMap` makes collective operations of them.

    def add_up(self, own: Array) -> Array:
        """From sums over this rank's customers to sums over all."""
        return own

    def anywhere(self, own: Any) -> Any:
        """Whether a condition, or each in an array of them, holds on any rank."""
        return own

    def of_all_ranks(self, paid: Array) -> Array:
        """Terms that add up to what the customers of all ranks have `paid`."""
        return paid

    @property
    def all_customers(self) -> int:
        return self.customers

    def sum_of(self, own: Array) -> float:
        """The sum of a value for each customer."""
        return float(self.add_up(np.array([math.fsum(own.data)]))[0])

    def as_a(self, kind: type[Kind], **changes: Any) -> Kind:
        """The same instance as another `kind` of definition, without what its own kind adds."""
        return kind(**{k.name: getattr(self, k.name) for k in fields(Definition)} | changes)

    @property
    def sites(self) -> int:
        return self.costs.shape[1]

    @property
    def customers(self) -> int:
        return self.costs.shape[0]

    @property
    def pairs(self) -> int:
        """How many a pass over the costs may have to look at."""
        return (
            len(self.costs.cost)
            if isinstance(self.costs, Pairs)
            else self.sites * self.all_customers
        )

    @property
    def always_open(self) -> Array:
        """Sites that are forced open, or that pay for being open and crowd no other out."""
        if self.most is not None:
            return self.forced.copy()
        mask: Array = self.forced | ((self.fixed_costs < 0) & ~self.closed)
        return mask

    @property
    def opening_costs(self) -> Array:
        """The fixed costs, with infinity for the sites that are ruled out."""
        return np.where(self.closed, np.inf, self.fixed_costs)

    @property
    def restricted(self) -> bool:
        """Whether it has a count of open sites, or lets customers go unserved."""
        return bool(self.fewest or self.most or self.unserved is not None)

    @property
    def measured(self) -> Costs:
        """Distances. Where only costs were given, those for a unit of demand."""
        if isinstance(self.costs, Points):
            return replace(self.costs, weight=np.ones(self.customers))
        demand = self.places.demand
        return self.distances or self.costs.times(1 / np.where(demand > 0, demand, 1.0))

    @property
    def has_distances(self) -> bool:
        return bool(self.distances or isinstance(self.costs, Points))

    @property
    def whole(self) -> bool:
        """Whether the best flows of any set of open sites cost a whole number."""
        return self.has_whole_costs

    @property
    def has_whole_costs(self) -> bool:
        unserved = self.unserved is None or is_whole(self.unserved)
        is_whole_here = unserved and is_whole(self.fixed_costs) and self.costs.whole
        return not self.anywhere(not is_whole_here)

    @property
    def checksum(self) -> str:
        """SHA-256 of the costs, the forced sites and the count."""
        return checksum_of(self, _parts(self.costs))

    def values_of(self, column: PlaceColumn) -> Array:
        """A column that is about to be used, so that a fault in it is now an error."""
        given = self.columns.get(column)
        if given is None:
            return np.full(self.count_of(column.kind), column.blank)
        if given.doubt or given.fault:
            raise InputError(given.doubt or given.fault)
        return given.values

    def count_of(self, kind: str) -> int:
        return self.sites if kind == SITE else self.customers

    def groups_by(self, kind: str, header: str, option: str) -> Groups:
        """The column that the user has named in this `option`."""
        kept = self.groups.get(kind, ())
        found = [k for k in kept if k.header == header]
        found = found or [k for k in kept if simplify(k.header) == simplify(header)]
        if not found:
            others = f"; it can be {some([k.header for k in kept])}" if kept else ""
            raise InputError(
                f"{self.name}: {option} needs a column {header!r} of the {kind}s{others}"
            )
        if found[0].fault:
            raise InputError(found[0].fault)
        return found[0]

    def map_of_sites(self, option: str) -> SiteMap:
        if self.site_map:
            return self.site_map
        if self.places.site_points is None:
            raise InputError(f"{self.name}: {option} needs the coordinates of the sites")
        unit = KILOMETRE if self.places.geographic else self.unit
        return SiteMap(self.places.site_points, self.places.geographic, unit)

    def columns_in_use(self, options: Mapping[str, Any]) -> list[PlaceColumn]:
        """Those of its columns that a run with these `options` uses, in their declared order."""
        present = (k for k in OPTIONAL_COLUMNS if k in self.columns)
        return [k for k in present if not k.switch or options.get(k.switch)]

    def digest(self, checksum: str, options: Mapping[str, Any]) -> str:
        """SHA-256 of all that can change an answer.

        That is the `checksum`, demand, distances, and the columns that a run with these `options`
        uses.
        """
        columns = [self.columns[k].values for k in self.columns_in_use(options)]
        if header := options.get("within"):
            columns += self.districts(header)
        for text in options.get("per_group") or ():
            columns.append(self.groups_by(SITE, group_limit(text).header, "--per-group").codes)
        if options.get("min_separation"):
            columns.append(self.map_of_sites("--min-separation").points)
        if options.get("other_limit") and self.other_measure:
            columns.append(self.other_measure.values)
        if self.supply:
            columns += self.supply.arrays()
        if self.sizes:
            columns += [*self.sizes[:-1], np.array(self.sizes.names)]
        own = self.distances and not isinstance(self.distances, Points)  # Else in the checksum.
        distances = _parts(self.distances) if own else []  # type: ignore[arg-type]
        return sha256(checksum, [*columns, self.places.demand, *distances])

    def districts(self, header: str) -> tuple[Array, Array]:
        """For `--within`: a number for each site and for each customer. Equal values have one."""
        numbers: dict[str, int] = {}
        found = []
        for kind, ids in ((SITE, self.places.site_ids), (CUSTOMER, self.places.customer_ids)):
            groups = self.groups_by(kind, header, "--within")
            for place in np.flatnonzero(groups.codes < 0)[:1]:
                raise InputError(
                    f"{self.name}: {kind} {ids[place]!r} has nothing under {groups.header!r}, "
                    "which --within needs; fill it in"
                )
            own = [numbers.setdefault(name, len(numbers)) for name in groups.names]
            found.append(np.array(own, np.int64)[groups.codes])
        return found[0], found[1]

    @property
    def must_serve(self) -> Array:
        """Marks the customers who may not go unserved."""
        return np.ones(self.customers, bool) if self.unserved is None else np.isinf(self.unserved)

    @property
    def indifferent(self) -> Array:
        """The customers who pay nothing wherever they go, so that a search can leave them out.

        If all are like that, the first is not marked: some site must still open.
        """
        costs = self.costs
        marked: Array = np.zeros(self.customers, bool)
        if isinstance(costs, Points) and not costs.has_reach:
            marked = costs.weight == 0
        elif isinstance(costs, Matrix):
            marked = costs.values[:, 0] == 0
            if not np.count_nonzero(marked):
                return np.zeros(self.customers, bool)
            marked[marked] = ~costs.values[marked].any(axis=1)
        elif isinstance(costs, Pairs):
            for customer in np.flatnonzero(np.diff(costs.start) == self.sites).tolist():
                marked[customer] = not costs.cost[
                    slice(*costs.start[customer : customer + 2])
                ].any()
        if self.unserved is not None:
            marked &= self.unserved == 0
        marked[0] &= not marked.all()
        return marked

    def assign(self, is_open: Array) -> tuple[Array, Array]:
        """Each customer's site, or -1 if it goes unserved, and what it pays."""
        sites, paid = assign(self.costs, is_open)
        paid = np.where(paid > LARGEST_COST, np.inf, paid)
        if self.distances and not isinstance(self.costs, Points) and not self.places.demand.all():
            # Without demand all sites cost the same, and the nearest is the one to name.
            nearest = assign(self.distances, is_open)[0]
            sites = np.where(self.costs.of(nearest) <= paid, nearest, sites)
        if self.unserved is None:
            return np.where(paid < np.inf, sites.astype(np.int64), -1), paid
        served = (paid <= self.unserved) & (paid < np.inf)
        return np.where(served, sites.astype(np.int64), -1), np.minimum(paid, self.unserved)

    def total(self, sites: Array, paid: Array) -> float:
        """The cost of a plan that opens these `sites`, and whose customers have `paid` this."""
        return self.objective.total(self.fixed_costs[sites], self.of_all_ranks(paid))

    def cost(self, is_open: Array) -> float:
        """With each customer at its cheapest open site."""
        return self.total(is_open, self.assign(is_open)[1])

    def lower_bound(self, multipliers: Array) -> float:
        """The Lagrangian bound: a site's reduced cost is its fixed cost, less the sum over the
        customers of max(0, multiplier - service cost)."""
        if self.unserved is not None:
            multipliers = np.minimum(multipliers, self.unserved)
        surplus = self.add_up(self.costs.surplus(multipliers))
        return self.lagrangian(multipliers, self.fixed_costs - surplus)

    def lagrangian(self, multipliers: Array, reduced: Array) -> float:
        """The bound, given each site's `reduced` cost at these multipliers."""
        return self.sum_of(multipliers) + math.fsum(reduced[self.choose(reduced)])

    def nearest_allowed(self, is_open: Array) -> Array:
        """These sites, with as few changes as the count and the sites' statuses ask for."""
        return self.choose(np.where(is_open, -1.0, 1.0))

    def choose(self, reduced: Array) -> Array:
        """The allowed set of sites whose `reduced` costs have the least sum."""
        rank = np.where(self.forced, -np.inf, np.where(self.closed, np.inf, reduced))
        chosen = np.zeros(self.sites, bool)
        chosen[cheapest_allowed(rank, self.fewest, self.most or self.sites)] = True
        return chosen


def sha256(text: str, parts: Iterable[Any]) -> str:
    digest = hashlib.sha256(text.encode())
    for part in parts:
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()


def with_fingerprint(digest: str, fingerprint: str) -> str:
    """The digest of an input, together with that of what the user has written, if anything."""
    return sha256(digest + fingerprint, []) if fingerprint else digest


def checksum_of(given: Definition, costs: Iterable[Any]) -> str:
    count = [given.fewest, given.most] if given.most else []
    parts = chain([given.fixed_costs, given.forced, given.closed], costs, count)
    return sha256(f"{given.sites} {given.all_customers}", parts)


def _parts(costs: Costs) -> Iterable[Any]:
    """What a checksum covers, in the order of the first release."""
    if isinstance(costs, Points):
        return parts_of_points(costs, [costs.customer_points, costs.weight])
    return vars(costs).values()


def parts_of_points(costs: Points, of_customers: Iterable[Array]) -> Iterable[Any]:
    """`of_customers` are their points and then their weights, whole or in pieces."""
    rounding = [] if costs.rounding == "none" else [costs.rounding]
    return chain([costs.site_points], of_customers, [costs.geographic, *rounding])
