"""The binary instance format, so that a large input is parsed once."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix, Pairs, Points
from parallel_splp.geometry.units import KILOMETRE, Unit
from parallel_splp.model.definition import Definition
from parallel_splp.model.site_columns import SITE_COLUMNS, SiteColumn, SiteValues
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
    arrays |= {column.stored_as: own.values for column, own in instance.site_columns.items()}
    with atomic_write(path) as stream, hdf5.writing(stream, "instance", FORMAT_VERSION) as file:
        hdf5.put(file, arrays, compress=False)
        file.attrs["warnings"] = json.dumps(instance.warnings)
        file.attrs["rounding"] = costs.rounding if isinstance(costs, Points) else "none"
        file.attrs.update(unit=json.dumps(instance.unit), mixed_units=instance.mixed_units)
        file.attrs["count"] = instance.fewest, instance.most or 0
        for column, own in instance.site_columns.items():
            file.attrs.update({f"{column.role}_{k}": getattr(own, k) for k in _ABOUT_A_COLUMN})
        hdf5.put_places(file, instance.places)


def customers_of_map(path: Path) -> int:
    """How many the instance has, or 0 unless its costs come from coordinates."""
    with hdf5.reading(path, "instance", FORMAT_VERSION) as file:
        return len(file["weight"]) if "weight" in file else 0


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
        columns = {k: _column(file, k, len(fixed)) for k in SITE_COLUMNS if k.stored_as in file}
        return replace(given, site_columns=columns, fewest=int(fewest), most=int(most) or None)


def _column(file: Any, column: SiteColumn, sites: int) -> SiteValues:
    """A file of an earlier format lacks some of the attributes."""
    about = {}
    for name, kind in _ABOUT_A_COLUMN.items():
        key = f"{column.role}_{name}"
        stated = file.attrs.get(key, file.attrs.get(_NAMES_IN_FORMAT_2.get(key, key)))
        if stated is not None:
            about[name] = kind(stated)
    return SiteValues(hdf5.get(file, column.stored_as, np.float64).reshape(sites), **about)
