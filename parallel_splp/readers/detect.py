"""`read`: an instance from one file, whatever its format."""

import itertools
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from parallel_splp.geometry.costs import Points, check_rounding, round_distances
from parallel_splp.geometry.units import named_unit
from parallel_splp.model.definition import Definition
from parallel_splp.readers.cells.splitting import Share
from parallel_splp.readers.instance import Instance, instance_from
from parallel_splp.readers.layouts import LAYOUTS, read_layout
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.orlib import read_benchmark
from parallel_splp.readers.pmed import read_pmed, stated_sizes
from parallel_splp.readers.text import open_bytes, read_chunks
from parallel_splp.readers.tokens import words
from parallel_splp.readers.tsplib import is_tsplib, read_tsplib
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import Notify, silent

FORMATS = ("orlib", *LAYOUTS)


def is_hdf5(path: Path) -> bool:
    if path.is_fifo():  # A look would use up what a pipe holds.
        return False
    with open_bytes(path) as stream:
        return stream.read(4) == b"\x89HDF"


def read(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    fixed_cost: float | None = None,
    rounding: str = "none",
    allow_unserved: bool = False,
    notify: Notify = silent,
    format: str | None = None,
    distance_unit: str | None = None,
) -> Instance:
    """Read an OR-Library, UflLib or TSPLIB file, plain or gzipped, or a binary instance.

    `decimal`, "point" or "comma", is needed only if the file leaves the mark in doubt.
    `fixed_cost` replaces every site's own; files of distances alone have 0.
    `format` names a benchmark layout that cannot be detected.
    """
    given = read_file(Path(path), format, decimal, fixed_cost, rounding, notify, 0.0)
    return instance_from(replace(with_unit(given, distance_unit), allows_unserved=allow_unserved))


def with_unit(given: Definition, name: str | None) -> Definition:
    if name is not None and given.unit not in (None, named_unit(name)):
        raise InputError(f"{given.name}: states its own unit, so leave out --distance-unit")
    return given if name is None else replace(given, unit=named_unit(name))


def read_file(
    path: Path,
    layout: str | None,
    decimal: str | None,
    fixed_cost: float | None,
    rounding: str,
    notify: Notify,
    usual_fixed_cost: float | None,
    share: Share | None = None,
) -> Definition:
    """Of a binary instance with coordinates, a `share` of the customers can be read."""
    check_rounding(rounding)
    if layout not in (None, *FORMATS):
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {layout!r}")
    given, priced = _by_format(path, layout, decimal_mark(decimal), notify, share)
    if fixed_cost is None and not priced and usual_fixed_cost is None:
        raise InputError(f"{path}: has no fixed costs; give --fixed-cost or --open-count")
    if fixed_cost is not None:
        given = replace(given, fixed_costs=np.full(given.sites, fixed_cost))
    if rounding == "none":
        return given
    if not (isinstance(given.costs, Points) or given.distances is given.costs):
        raise InputError(f"{path}: holds costs, but --round is for distances")
    costs = round_distances(given.costs, rounding)
    return replace(given, costs=costs, distances=given.distances and costs)


def _by_format(
    path: Path, layout: str | None, mark: str | None, notify: Notify, share: Share | None
) -> tuple[Definition, bool]:
    """The instance, and whether it can do without being given fixed costs."""
    if is_hdf5(path):
        from parallel_splp.storage.instance_file import load_instance

        return load_instance(path, share.rows if share else None), True
    chunks: Iterator[str] = (chunk for _, chunk in read_chunks(path))
    head = next(chunks)
    if layout and layout in LAYOUTS:
        return read_layout(path, layout, head + "".join(chunks), mark), True
    if not layout and is_tsplib(head):
        return read_tsplib(path, head + "".join(chunks), mark), False
    if not layout and (sizes := stated_sizes(head)):
        cells = words(head := head + "".join(chunks))
        if len(cells) != 2 + 2 * sizes[0] + sizes[1] * (sizes[0] + 1):  # Else only wrapped oddly.
            return read_pmed(path, cells, sizes, mark), True
    return read_benchmark(path, itertools.chain([head], chunks), mark, notify, bool(layout)), True
