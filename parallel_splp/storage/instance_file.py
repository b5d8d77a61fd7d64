"""The binary instance format, so that a large input is parsed once."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix, Pairs, Points
from parallel_splp.geometry.units import KILOMETRE, Unit
from parallel_splp.model.definition import Caution, Definition
from parallel_splp.model.measuring import OtherMeasure
from parallel_splp.model.place_columns import (
    CUSTOMER,
    OPTIONAL_COLUMNS,
    SITE,
    ColumnValues,
    Groups,
    PlaceColumn,
)
from parallel_splp.model.rules import SiteMap, Sizes
from parallel_splp.model.supply import KINDS, Supply
from parallel_splp.storage import hdf5
from parallel_splp.support.files import atomic_write

FORMAT_VERSION = 3
_ABOUT_A_COLUMN = {"fault": str, "named": bool, "warns": bool, "doubt": str}
_NAMES_IN_FORMAT_2 = {"min_load_fault": "capacity_min_load_fault"}


def save_instance(path: Path, instance: Definition) -> None:
    costs = instance.costs
    arrays = {
        "fixed_costs": instance.fixed_costs,
        "open_sites": np.flatnonzero(instance.forced),
        "closed_sites": np.flatnonzero(instance.closed),
    }
    if isinstance(costs, Matrix):
        arrays["service_costs"] = costs.values
    elif isinstance(costs, Pairs):
        arrays |= {"pairs/start": costs.start, "pairs/site": costs.site, "pairs/cost": costs.cost}
    else:
        arrays["weight"] = costs.weight
    if (distances := instance.distances) and not isinstance(distances, Points):
        plain = distances.values if isinstance(distances, Matrix) else distances.cost
        arrays["distances"] = np.empty(0) if distances is costs else plain
    arrays |= {column.stored_as: own.values for column, own in instance.columns.items()}
    with atomic_write(path) as stream, hdf5.writing(stream, "instance", FORMAT_VERSION) as file:
        hdf5.put(file, arrays, compress=False)
        file.attrs["warnings"] = json.dumps(instance.warnings)
        file.attrs["rounding"] = costs.rounding if isinstance(costs, Points) else "none"
        file.attrs.update(unit=json.dumps(instance.unit), mixed_units=instance.mixed_units)
        file.attrs["count"] = instance.fewest, instance.most or 0
        for column, own in instance.columns.items():
            file.attrs.update({_attribute(column, k): getattr(own, k) for k in _ABOUT_A_COLUMN})
        file.attrs["costs_follow_demand"] = json.dumps(instance.costs_follow_demand)
        file.attrs["within"] = instance.within or ""
        hdf5.put_json(file, "cautions", instance.cautions)
        _put_groups(file, instance.groups)
        hdf5.put_record(file, "sizes", instance.sizes)
        for name, part in instance.supply._asdict().items() if instance.supply else ():
            hdf5.put_record(file, f"supply/{name}", part)
        hdf5.put_record(file, "site_map", instance.site_map)
        hdf5.put_record(file, "other_measure", instance.other_measure)
        hdf5.put_outputs(file, instance.outputs)
        hdf5.put_places(file, instance.places)


def customers_of_map(path: Path) -> int:
    """How many the instance has, or 0 unless it is a map that can be read in shares."""
    with hdf5.reading(path, "instance", FORMAT_VERSION) as file:
        own_columns = any(k.stored_as in file for k in OPTIONAL_COLUMNS if k.kind == CUSTOMER)
        is_plain_map = "weight" in file and not own_columns and "supply" not in file
        return len(file["weight"]) if is_plain_map else 0


def load_instance(path: Path, rows: range | None = None) -> Definition:
    """Of a map, some `rows` of the customers can be loaded alone."""
    customers = hdf5.ALL if rows is None else slice(rows.start, rows.stop)
    with hdf5.reading(path, "instance", FORMAT_VERSION) as file:
        places = hdf5.get_places(file, customers)
        fixed = hdf5.get(file, "fixed_costs")
        rounding = file.attrs.get("rounding", "none")
        fewest, most = file.attrs.get("count", (0, 0))
        costs: Costs
        if "service_costs" in file:
            costs = Matrix(hdf5.get(file, "service_costs", np.float64))
        elif "pairs" in file:
            start, site = (hdf5.get(file["pairs"], name, np.uint32) for name in ("start", "site"))
            cost = hdf5.get(file, "pairs/cost", np.float64)
            in_order = start[0] == 0 and (start[:-1] <= start[1:]).all()
            if not (in_order and start[-1] == len(site) == len(cost) and site.max() < len(fixed)):
                raise ValueError("its pairs do not fit together")
            costs = Pairs(start, site, cost, len(fixed))
        else:
            ends = hdf5.get(file, "site_points"), hdf5.get(file, "customer_points", rows=customers)
            costs = Points(
                *ends, hdf5.get(file, "weight", rows=customers), places.geographic, rounding
            )
        forced, closed = np.zeros((2, len(fixed)), bool)
        forced[hdf5.get(file, "open_sites")] = closed[hdf5.get(file, "closed_sites")] = True
        distances = costs if "distances" in file else None
        if distances and (plain := hdf5.get(file, "distances", np.float64)).size:
            if isinstance(costs, Pairs):
                distances = replace(costs, cost=plain.reshape(costs.cost.shape))
            else:
                distances = Matrix(plain.reshape(costs.shape))
        warnings = tuple(json.loads(file.attrs.get("warnings", "[]")))
        given = Definition(str(path), places, fixed, costs, forced, closed, distances, warnings)
        of_points = KILOMETRE if isinstance(costs, Points) and costs.geographic else None
        stated = json.loads(file.attrs.get("unit", "null"))
        mixed = bool(file.attrs.get("mixed_units", False))
        given = replace(given, unit=Unit(*stated) if stated else of_points, mixed_units=mixed)
        site_map = hdf5.get_record(file, "site_map", SiteMap)
        other = hdf5.get_record(file, "other_measure", OtherMeasure)
        stored = [k for k in OPTIONAL_COLUMNS if k.stored_as in file]
        return replace(
            given,
            columns={k: _column(file, k, given.count_of(k.kind)) for k in stored},
            groups=_groups(file, given) if rows is None else {},
            within=str(file.attrs.get("within", "")) or None,
            cautions=tuple(Caution(*k) for k in hdf5.get_json(file, "cautions", [])),
            sizes=hdf5.get_record(file, "sizes", Sizes),
            supply=_supply(file["supply"]) if "supply" in file else None,
            site_map=site_map and site_map._replace(unit=site_map.unit and Unit(*site_map.unit)),
            other_measure=other
            and OtherMeasure(other.values.reshape(costs.shape), Unit(*other.unit)),
            outputs=hdf5.get_outputs(file),
            costs_follow_demand=json.loads(file.attrs.get("costs_follow_demand", "null")),
            fewest=int(fewest),
            most=int(most) or None,
        )


def _supply(group: Any) -> Supply:
    parts: dict[str, Any] = {name: hdf5.get_record(group, name, KINDS[name]) for name in KINDS}
    return Supply(**parts)


def _put_groups(file: Any, groups: Mapping[str, Sequence[Groups]]) -> None:
    listed = [(kind, column) for kind, columns in groups.items() for column in columns]
    hdf5.put_json(file, "groups/about", [(kind, k.header, k.names, k.fault) for kind, k in listed])
    hdf5.put(file, {f"groups/{number}": k.codes for number, (_, k) in enumerate(listed)})


def _groups(file: Any, given: Definition) -> dict[str, list[Groups]]:
    groups: dict[str, list[Groups]] = {}
    for number, (kind, header, names, fault) in enumerate(hdf5.get_json(file, "groups/about", [])):
        codes = hdf5.get(file, f"groups/{number}").reshape(given.count_of(kind))
        groups.setdefault(kind, []).append(Groups(header, codes, tuple(names), fault))
    return groups


def _attribute(column: PlaceColumn, name: str) -> str:
    return f"{column.role}_{name}" if column.kind == SITE else f"{column.kind}_{column.role}_{name}"


def _column(file: Any, column: PlaceColumn, places: int) -> ColumnValues:
    """A file of an earlier format lacks some of the attributes."""
    about = {}
    for name, kind in _ABOUT_A_COLUMN.items():
        key = _attribute(column, name)
        stated = file.attrs.get(key, file.attrs.get(_NAMES_IN_FORMAT_2.get(key, key)))
        if stated is not None:
            about[name] = kind(stated)
    return ColumnValues(hdf5.get(file, column.stored_as, np.float64).reshape(places), **about)
