"""`read_tables`: an instance from a planner's tables."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np

from parallel_splp.model.definition import Definition, labels_of
from parallel_splp.model.supply import Plants
from parallel_splp.readers.instance import Instance, instance_from
from parallel_splp.readers.joining import join
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.sizes import with_sizes
from parallel_splp.readers.table_options import Tables
from parallel_splp.roads.travel import Travel
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import Notify, silent, some


def read_tables(
    *,
    costs: Any = None,
    sites: Any = None,
    customers: Any = None,
    places: Any = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    rows: str | None = None,
    matrix_ids: str | None = None,
    fixed_cost: float | None = None,
    unit_cost: float = 1.0,
    unreachable: float | str | None = None,
    open_ids: Iterable[str] = (),
    closed_ids: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    rounding: str = "none",
    allow_unserved: bool = False,
    notify: Notify = silent,
    unweighted: bool = False,
    distance_unit: str | None = None,
    crs: Any = None,
    sum_demand: bool = False,
    symmetric: bool | None = None,
    yes_no: bool | None = None,
    defaults: Mapping[str, Any] | None = None,
    repeated_pairs: str | None = None,
    within: str | None = None,
    sizes: Any = None,
    plants: Any = None,
    lanes: Any = None,
    inbound_cost: float | None = None,
    roads: Any = None,
    travel: Any = None,
    direction: str | None = None,
    speed_factor: float | None = None,
    max_snap: str | None = None,
) -> Instance:
    """Build an instance from files or data frames, or lists of them.

    `notify` is told how they were read.
    Service cost is `unit_cost` times demand times the value in `costs` or, without that
    table, the distance between the coordinates in the two lists: a straight line, or the time
    on `roads`. If `unweighted`, demand is left out of that product. What looks wrong is issued as
    a `UserWarning`, and kept in the instance's `warnings`.
    """
    tables = Tables(
        costs=costs,
        sites=sites,
        customers=customers,
        places=places,
        plants=plants,
        lanes=lanes,
        inbound_cost=inbound_cost,
        columns=columns or {},
        rows=rows,
        matrix_ids=matrix_ids,
        fixed_cost=fixed_cost,
        unit_cost=unit_cost,
        unreachable=unreachable,
        decimal=decimal,
        encoding=encoding,
        rounding=rounding,
        unweighted=unweighted,
        distance_unit=distance_unit,
        crs=crs,
        sum_demand=sum_demand,
        symmetric=symmetric,
        yes_no=yes_no,
        defaults=defaults or {},
        repeated_pairs=repeated_pairs,
        within=within,
        allow_unserved=allow_unserved,
        by_road=Travel.of(
            roads, travel, direction=direction, speed_factor=speed_factor, max_snap=max_snap
        ),
    )
    given = join(tables, Remarks(notify), None if sizes is None else 0.0)
    if sizes is not None:
        given = with_sizes(given, sizes, Remarks(notify), decimal, encoding)
    instance = with_statuses(given, open_ids, closed_ids)
    for warning in instance.warnings:
        warnings.warn(warning, stacklevel=2)
    return instance


def with_statuses(
    given: Definition, open_ids: Iterable[str], closed_ids: Iterable[str]
) -> Instance:
    """The instance, with the sites and plants named by id forced open or ruled out."""
    plants = given.supply.plants if given.supply else None
    ids_of_all = (*given.places.site_ids, *(plants.ids if plants else ()))
    position = {site: k for k, site in enumerate(ids_of_all)}
    position |= {label: position[k] for k, label in labels_of(given.places, "site").items()}
    forced, closed = np.zeros((2, len(ids_of_all)), bool)
    for status, mask, ids in (("open", forced, open_ids), ("closed", closed, closed_ids)):
        for name in [ids] if isinstance(ids, str | int) else ids:
            site = position.get(normalize("NFC", str(name).strip()))
            if site is None:
                known = some(list(position))
                raise InputError(f"--{status} {name}: {given.name} has no such site, only {known}")
            mask[site] = True
            if forced[site] and closed[site]:
                raise InputError(f"site {name!r} is given both as --open and as --closed")

    def changed(stated: Definition | Plants, own: slice) -> dict[str, Any]:
        return {
            "forced": forced[own] | (stated.forced & ~closed[own]),
            "closed": closed[own] | (stated.closed & ~forced[own]),
        }

    if given.supply and plants:
        plants = plants._replace(**changed(plants, slice(given.sites, None)))
        given = replace(given, supply=given.supply._replace(plants=plants))
    return instance_from(replace(given, **changed(given, slice(given.sites))))
