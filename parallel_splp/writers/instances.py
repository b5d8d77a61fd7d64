"""Instances as files, in the format that the name asks for."""

import gzip
import io
from pathlib import Path

import numpy as np

from parallel_splp.instance import Instance, definition_of
from parallel_splp.model.costs import Matrix
from parallel_splp.model.definition import Definition
from parallel_splp.storage.instance_file import save_instance
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write, check_writable
from parallel_splp.support.memory import require_size
from parallel_splp.writers.plan import write_csv


def write_instance(path: Path, given: Instance, overwrite: bool) -> list[Path]:
    """`.h5` is binary, `.csv` a pair of lists with coordinates, the rest UflLib's text."""
    instance, suffix, paths = definition_of(given), path.suffix.lower(), [path]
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
        _write_simple(path, instance)
    return paths


def _write_lists(paths: list[Path], instance: Definition) -> None:
    places = instance.places
    lists = (
        ("site", "fixed_cost", places.site_ids, instance.fixed_costs, places.site_points),
        ("customer", "demand", places.customer_ids, places.demand, places.customer_points),
    )
    for path, (kind, quantity, ids, values, points) in zip(paths, lists, strict=True):
        assert points is not None
        rows = zip(ids, values.tolist(), *points.T.tolist(), strict=True)
        write_csv(path, (kind, quantity, "x", "y"), rows)


def _write_simple(path: Path, instance: Definition) -> None:
    sites, customers, costs = instance.sites, instance.customers, instance.costs
    require_size(sites, customers, sites * customers, str(path))
    values = costs.values if isinstance(costs, Matrix) else costs.rows().cost
    with atomic_write(path) as raw:
        zipped = path.suffix.lower() == ".gz"
        stream = gzip.GzipFile("", "wb", 4, raw, mtime=0) if zipped else raw
        text = io.TextIOWrapper(stream, "utf-8", newline="\n")
        text.write(f"FILE: {instance.name}\n{sites} {customers} 0\n")
        for site, column in enumerate(values.reshape(customers, sites).T):
            row = np.concatenate([[site + 1, instance.fixed_costs[site]], column])
            whole = (row == np.rint(row)).all() and np.abs(row).max() < 2**53
            numbers = (row.astype(np.int64) if whole else row).tolist()
            text.write(" ".join(map(str, [site + 1, *numbers[1:]])) + "\n")
        text.detach()
        if zipped:
            stream.close()
