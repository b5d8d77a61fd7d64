"""A problem as the user gave it."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_splp.geometry.costs import LARGEST_COST, Costs, Matrix, Pairs, Points, assign
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.place_columns import (
    CAPACITY,
    MIN_LOAD,
    ColumnValues,
    with_those_brought,
)
from parallel_splp.model.question import Question
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size
from parallel_splp.support.notify import some

if TYPE_CHECKING:
    from parallel_splp.engine.formulation import Formulation


class Instance:
    """Fixed costs of the sites, and service costs with customers as rows.

    An infinite or masked service cost forbids the pair. A data frame's index and columns become the
    ids, and series of fixed costs or demand are then joined by id. `open_sites` and
    `closed_sites` are 0-based indices, or masks, of sites that must stay so. `demand` is
    reported, and scales the cost of going unserved: service costs already include it. With
    `allow_unserved`, there may be customers whom no site can serve. Giving `capacities` or
    `min_loads`, in units of demand, turns them on. A capacity of NaN or infinity is no limit.
    """

    def __init__(
        self,
        fixed_costs: ArrayLike,
        service_costs: ArrayLike | Costs,
        *,
        site_ids: Iterable[object] | None = None,
        customer_ids: Iterable[object] | None = None,
        demand: ArrayLike | None = None,
        open_sites: Iterable[int] = (),
        closed_sites: Iterable[int] = (),
        name: str = "instance",
        allow_unserved: bool = False,
        capacities: ArrayLike | None = None,
        min_loads: ArrayLike | None = None,
    ) -> None:
        self.name = name.encode(errors="replace").decode()  # File names may not be text.
        self.warnings: tuple[str, ...] = ()
        # The fields of its definition that are no public members.
        self._further: dict[str, Any] = {"allows_unserved": allow_unserved}
        site_ids = self._listed(site_ids, "site_ids")
        customer_ids = self._listed(customer_ids, "customer_ids")
        site_labels = site_ids
        customer_labels = customer_ids
        frame: Any = service_costs
        if hasattr(frame, "columns") and hasattr(frame, "index"):
            site_labels, customer_labels = frame.columns, frame.index
            site_ids = site_labels if site_ids is None else site_ids
            customer_ids = customer_labels if customer_ids is None else customer_ids
        fixed_costs = self._joined(fixed_costs, site_labels, "fixed_costs")
        demand = self._joined(demand, customer_labels, "demand")
        capacities = self._joined(capacities, site_labels, "capacities")
        min_loads = self._joined(min_loads, site_labels, "min_loads")
        if not isinstance(service_costs, Matrix | Pairs | Points):
            service_costs = Matrix(self._numbers(service_costs, "service_costs", np.inf))
        self._costs = service_costs
        self._check_service_costs()
        self.customers, self.sites = self._costs.shape
        self.fixed_costs = self._vector(fixed_costs, self.sites, "fixed_costs")
        points = self._costs if isinstance(self._costs, Points) else None
        self.places = Places(
            self._ids(site_ids, self.sites, "site"),
            self._ids(customer_ids, self.customers, "customer"),
            self._vector(1.0 if demand is None else demand, self.customers, "demand"),
            *((points.site_points, points.customer_points, points.geographic) if points else ()),
        )
        if len(negative := np.flatnonzero(self.places.demand < 0)):
            raise self._error(
                f"the demand of customer {self.places.customer_ids[negative[0]]!r} is negative"
            )
        self._forced = self._mask(open_sites, "open_sites")
        self._closed = self._mask(closed_sites, "closed_sites")
        self._check_feasible()
        self._further["columns"] = with_those_brought(
            {
                column: ColumnValues(
                    self._loads(values, column.stored_as, column.blank), named=True
                )
                for column, values in ((MIN_LOAD, min_loads), (CAPACITY, capacities))
                if values is not None
            }
        )

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.sites} sites, {self.customers} customers>"

    def cost(self, open_sites: Iterable[int]) -> float:
        """The cost of opening exactly these sites; infinite if a customer goes unserved."""
        is_open = self._mask(open_sites, "open_sites")
        given = definition_of(self)
        if Question().about(given).is_plain:
            return given.cost(is_open)
        from parallel_splp.engine.formulation import WorkerPool

        formulation, posed = _as_stated(given)
        return formulation.cost(posed, is_open, WorkerPool())

    def lower_bound(self, multipliers: ArrayLike) -> float:
        """The Lagrangian bound that `multipliers`, one a customer, prove."""
        values = self._vector(multipliers, self.customers, "multipliers")
        given = definition_of(self)
        if Question().about(given).is_plain:
            return given.lower_bound(values)
        formulation, posed = _as_stated(given)
        return formulation.lower_bound(posed, values)

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the costs and the forced sites; ids and names play no part."""
        return definition_of(self).checksum

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def _joined(self, values: Any, ids: Any, what: str) -> Any:
        """A series in the order of the `ids`: a frame's labels, or a list that it may not share."""
        if ids is None or not hasattr(values, "reindex"):
            return values
        if isinstance(ids, list):
            only_counts_rows = values.index.dtype.kind in "iu" and values.index.name is None
            labels = values.index.map(str)
            ids = list(map(str, ids))
            if only_counts_rows or not labels.isin(ids).any():
                return values
            values = values.set_axis(labels)
            ids = type(labels)(ids)
        if odd := [str(label) for label in ids.symmetric_difference(values.index, sort=False)]:
            raise self._error(f"the ids of {what} and service_costs differ in {some(odd)}")
        if not values.index.is_unique:
            raise self._error(f"{what} has a duplicate id")
        return values.reindex(ids)

    def _listed(self, items: Any, what: str) -> Any:
        if isinstance(items, str | bytes) or not (items is None or isinstance(items, Iterable)):
            raise self._error(f"{what} must be a list, not {items!r}")
        return items if items is None else list(items)

    def _numbers(self, values: Any, what: str, masked: float = np.nan) -> Array:
        """The entries that a masked array hides become `masked`."""
        try:
            if np.iscomplexobj(values):
                raise TypeError("they are complex")
            if isinstance(values, np.ma.MaskedArray):
                values = np.ma.filled(values.astype(float), masked)
            return np.require(values, np.float64, ["C", "W", "E"])
        except (TypeError, ValueError) as error:
            raise self._error(f"{what} must be an array of numbers ({error})") from None

    def _vector(self, values: Any, length: int, what: str) -> Array:
        vector = self._numbers(values, what)
        if vector.shape not in ((), (length,)):
            raise self._error(f"{what} has shape {vector.shape}, but must have {length} values")
        vector = np.broadcast_to(vector, length).copy()
        if len(bad := np.flatnonzero(~(np.abs(vector) <= LARGEST_COST))):
            raise self._error(f"{what}[{bad[0]}] is {vector[bad[0]]}; the limit is ±{LARGEST_COST}")
        return vector

    def _loads(self, values: Any, what: str, no_limit: float) -> Array:
        numbers = self._numbers(values, what)
        is_free = np.isnan(numbers) | (numbers == no_limit)
        loads = self._vector(np.where(is_free, 0, numbers), self.sites, what)
        if len(bad := np.flatnonzero(loads < 0)):
            raise self._error(f"{what}[{bad[0]}] is {loads[bad[0]]}, but must not be negative")
        return np.where(is_free, no_limit, loads)

    def _ids(self, ids: Iterable[object] | None, count: int, what: str) -> tuple[str, ...]:
        texts = tuple(map(str, range(1, count + 1) if ids is None else ids))
        if len(texts) != count or len(set(texts)) != count:
            raise self._error(f"there must be {count} different {what} ids")
        return texts

    def _mask(self, sites: Iterable[int], what: str) -> Array:
        mask = np.zeros(self.sites, bool)
        sites = self._listed(sites, what) or []
        if len(sites) == self.sites and all(isinstance(k, bool | np.bool_) for k in sites):
            return np.array(sites)
        for site in sites:
            whole = isinstance(site, int | np.integer) and not isinstance(site, bool)
            if not (whole and 0 <= site < self.sites):
                raise self._error(f"{what} has {site!r}; indices run from 0 to {self.sites - 1}")
            mask[site] = True
        return mask

    def _check_service_costs(self) -> None:
        if isinstance(self._costs, Matrix) and self._costs.values.ndim != 2:
            raise self._error("service_costs must be a matrix with customers as rows")
        require_size(self._costs.shape[1], self._costs.shape[0], 0, self.name)
        if isinstance(self._costs, Matrix):
            values = self._costs.values
            if not values.min() >= -LARGEST_COST:
                row, column = np.argwhere(~(values >= -LARGEST_COST))[0]
                raise self._error(
                    f"service_costs[{row}, {column}] is {values[row, column]}; "
                    "give a number, or inf for a forbidden pair"
                )

    def _check_feasible(self) -> None:
        if (both := self._forced & self._closed).any():
            raise self._error(f"site {_named(self.places.site_ids, both)} is both open and closed")
        if self._closed.all():
            raise self._error("every site is closed")
        if isinstance(self._costs, Points) or self._further["allows_unserved"]:
            return
        unserved = assign(self._costs, ~self._closed)[1] > LARGEST_COST
        if unserved.any():
            names = _named(self.places.customer_ids, unserved)
            allowed = " that may open" if self._closed.any() else ""
            raise self._error(f"no site{allowed} can serve customer {names}")


def definition_of(instance: Instance) -> Definition:
    """The way in for the rest of the package; an instance's own members are public interface."""
    return Definition(
        name=instance.name,
        places=instance.places,
        fixed_costs=instance.fixed_costs,
        costs=instance._costs,
        forced=instance._forced,
        closed=instance._closed,
        warnings=instance.warnings,
        **instance._further,
    )


def instance_from(definition: Definition) -> Instance:
    """A checked instance, whose places may have coordinates whatever form its costs take."""
    instance = Instance(
        definition.fixed_costs,
        definition.costs,
        site_ids=definition.places.site_ids,
        customer_ids=definition.places.customer_ids,
        demand=definition.places.demand,
        open_sites=np.flatnonzero(definition.forced),
        closed_sites=np.flatnonzero(definition.closed),
        name=definition.name,
        allow_unserved=definition.allows_unserved or bool(definition.supply),
    )
    instance.places, instance.warnings = definition.places, definition.warnings
    members = "name", "places", "fixed_costs", "costs", "forced", "closed", "warnings"
    instance._further = {
        k.name: getattr(definition, k.name) for k in fields(Definition) if k.name not in members
    }
    return instance


def _as_stated(given: Definition) -> tuple["Formulation[Any]", Definition]:
    from parallel_splp.problems.chooser import as_stated  # Which loads Numba.

    return as_stated(given)


def _named(ids: Sequence[str], mask: Array) -> str:
    return some([ids[k] for k in np.flatnonzero(mask).tolist()])
