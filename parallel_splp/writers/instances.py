"""Instances as files, in the format that the name asks for."""

import gzip
import io
import itertools
from pathlib import Path

import numpy as np

from parallel_splp.geometry.costs import Matrix
from parallel_splp.model.definition import Definition
from parallel_splp.model.place_columns import CAPACITY, SITE
from parallel_splp.storage.instance_file import save_instance
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write, check_writable
from parallel_splp.support.memory import require_size
from parallel_splp.writers.assignments import write_csv


def write_instance(path: Path, instance: Definition, overwrite: bool) -> list[Path]:
    """`.h5` is binary, `.csv` a pair of lists with coordinates, the rest text."""
    suffix = path.suffix.lower()
    paths = [path]
    if suffix == ".csv":
        if instance.places.site_points is None:
            raise InputError(f"{path}: only an instance with coordinates can be written as lists")
        paths = [path.with_stem(f"{path.stem}-{part}") for part in ("sites", "customers")]
    for target in paths:
        check_writable(target, overwrite)
    if suffix == ".csv":
        _write_lists(paths, instance)
    elif suffix in (".h5", ".hdf5"):
        save_instance(path, instance)
    else:
        _write_text(path, instance)
    return paths


def _write_lists(paths: list[Path], instance: Definition) -> None:
    places = instance.places
    sites = {"site": places.site_ids, "fixed_cost": instance.fixed_costs.tolist()}
    customers = {"customer": places.customer_ids, "demand": places.demand.tolist()}
    for column, own in instance.columns.items():
        (sites if column.kind == SITE else customers)[column.role] = own.values.tolist()
    lists = (sites, places.site_points), (customers, places.customer_points)
    for path, (columns, points) in zip(paths, lists, strict=True):
        assert points is not None
        rows = zip(*columns.values(), *points.T.tolist(), strict=True)
        write_csv(path, (*columns, "x", "y"), rows)


def _write_text(path: Path, instance: Definition) -> None:
    """UflLib's simple format or, to hold capacities, OR-Library's."""
    sites = instance.sites
    customers = instance.customers
    costs = instance.costs
    require_size(sites, customers, sites * customers, str(path))
    values = costs.values if isinstance(costs, Matrix) else costs.rows().cost
    values = values.reshape(customers, sites)
    if capacities := instance.columns.get(CAPACITY):
        head = f"{sites} {customers}"
        lines = itertools.chain(
            map(_line, np.column_stack([capacities.values, instance.fixed_costs])),
            (_line(np.append(*k)) for k in zip(instance.places.demand, values, strict=True)),
        )
    else:
        head = f"FILE: {instance.name}\n{sites} {customers} 0"
        fixed = instance.fixed_costs
        rows = (np.append(fixed[site], values[:, site]) for site in range(sites))
        lines = itertools.chain(f"{site} {_line(row)}" for site, row in enumerate(rows, 1))
    with atomic_write(path) as raw:
        zipped = path.suffix.lower() == ".gz"
        stream = gzip.GzipFile("", "wb", 4, raw, mtime=0) if zipped else raw
        text = io.TextIOWrapper(stream, "utf-8", newline="\n")
        text.writelines(f"{line}\n" for line in itertools.chain([head], lines))
        text.detach()
        if zipped:
            stream.close()


def _line(row: Array) -> str:
    whole = (row == np.rint(row)).all() and np.abs(row).max() < 2**53
    return " ".join(map(str, (row.astype(np.int64) if whole else row).tolist()))
