"""The binary instance format, so that a large input is parsed once."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix, Pairs, Points
from parallel_splp.geometry.units import KILOMETRE, Unit
from parallel_splp.model.definition import Capacities, Definition
from parallel_splp.storage import hdf5
from parallel_splp.support.files import atomic_write

FORMAT_VERSION = 3
_ABOUT_CAPACITIES = {
    "fault": str,
    "named": bool,
    "warns": bool,
    "min_load_fault": str,
    "doubt": str,
}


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
    if limits := instance.capacities:
        arrays["capacities"] = limits.values
        arrays |= {} if limits.min_loads is None else {"min_loads": limits.min_loads}
    with atomic_write(path) as stream, hdf5.writing(stream, "instance", FORMAT_VERSION) as file:
        hdf5.put(file, arrays, compress=False)
        file.attrs["warnings"] = json.dumps(instance.warnings)
        file.attrs["rounding"] = costs.rounding if isinstance(costs, Points) else "none"
        file.attrs.update(unit=json.dumps(instance.unit), mixed_units=instance.mixed_units)
        file.attrs["count"] = instance.fewest, instance.most or 0
        if limits:
            file.attrs.update({f"capacity_{k}": getattr(limits, k) for k in _ABOUT_CAPACITIES})
        hdf5.put_places(file, instance.places)


def customers_of_map(path: Path) -> int:
    """How many the instance has, or 0 unless its costs come from coordinates."""
    with hdf5.reading(path, "instance", FORMAT_VERSION) as file:
        return len(file["weight"]) if "weight" in file else 0


def load_instance(path: Path, rows: range | None = None) -> Definition:
    """Of a map, some `rows` of the customers can be loaded alone."""
    customers = hdf5.ALL if rows is None else slice(rows.start, rows.stop)
    with hdf5.reading(path, "instance", FORMAT_VERSION) as file:
        places, fixed = hdf5.get_places(file, customers), hdf5.get(file, "fixed_costs")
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
        if "capacities" in file:
            given = replace(given, capacities=_capacities(file, len(fixed)))
        return replace(given, fewest=int(fewest), most=int(most) or None)


def _capacities(file: Any, sites: int) -> Capacities:
    """A released file may have their `fault` alone."""
    values, min_loads = (
        hdf5.get(file, name, np.float64).reshape(sites) if name in file else None
        for name in ("capacities", "min_loads")
    )
    about = {
        name: kind(file.attrs[f"capacity_{name}"])
        for name, kind in _ABOUT_CAPACITIES.items()
        if f"capacity_{name}" in file.attrs
    }
    assert values is not None
    return Capacities(values, min_loads=min_loads, **about)
