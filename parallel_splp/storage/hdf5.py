"""What run files and instance files have in common."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from parallel_splp.model.definition import Places
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory


@contextlib.contextmanager
def writing(stream: BinaryIO, kind: str, version: int) -> Iterator[Any]:
    with h5py.File(stream, "w", libver=("v110", "v110")) as file:  # All metadata has checksums.
        file.attrs.update(format=f"parallel_splp {kind}", format_version=version)
        yield file


@contextlib.contextmanager
def reading(path: Path, kind: str, newest: int) -> Iterator[Any]:
    """Open a file of ours; whatever is wrong with it becomes one clear error."""
    try:
        with open(path, "rb") as stream:
            if stream.read(8) != b"\x89HDF\r\n\x1a\n":
                raise InputError(f"{path}: is not a parallel_splp {kind} file: it is not HDF5")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        with _opened(path) as file:
            if file.attrs.get("format") != f"parallel_splp {kind}":
                raise InputError(f"{path}: is HDF5, but not a parallel_splp {kind} file")
            if (version := int(file.attrs["format_version"])) > newest:
                raise InputError(
                    f"{path}: has format version {version}, newer than the {newest} that this "
                    "release reads; upgrade parallel_splp"
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"{path}: the {kind} file is damaged: {error}") from None


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with contextlib.ExitStack() as stack:
        try:  # Files are replaced, never changed, and locks fail on some network file systems.
            file = h5py.File(path, "r", locking=False)
        except OSError:  # HDF5 refuses that if this process has the file open with other flags.
            file = h5py.File(stack.enter_context(open(path, "rb")), "r")
        yield stack.enter_context(file)


def put(group: Any, arrays: Mapping[str, Array], compress: bool = True) -> None:
    for name, array in arrays.items():
        squeeze = (
            {"compression": 1, "shuffle": True} if compress and 4096 < array.nbytes < 4e6 else {}
        )
        group.create_dataset(name, data=array, fletcher32=array.ndim > 0 < array.size, **squeeze)


def get(group: Any, name: str, kind: Any = None) -> Array:
    dataset = group[name]
    require_memory(dataset.size * 8, f"{group.file.filename}: {dataset.name}")
    return np.asarray((dataset.astype(kind) if kind else dataset)[()])


def put_all(group: Any, arrays: Mapping[str, Array]) -> None:
    """With a list of the names: HDF5 1.14 can crash when it walks a damaged group."""
    group.attrs["names"] = json.dumps(list(arrays))
    put(group, arrays)


def get_all(group: Any) -> dict[str, Array]:
    names: list[str] = json.loads(group.attrs.get("names", "[]"))
    if "names" not in group.attrs:  # Run files of format 1 have no such list.
        group.visit(names.append)
    return {name: get(group, name) for name in names if isinstance(group[name], h5py.Dataset)}


def put_places(group: Any, places: Places) -> None:
    group.attrs["geographic"] = places.geographic
    for name, value in vars(places).items():
        if isinstance(value, tuple):
            value = np.array([text.encode(errors="replace") for text in value])
            value = value.view(h5py.string_dtype("utf-8", value.itemsize))
        if isinstance(value, np.ndarray):
            put(group, {name: value})


def get_places(group: Any) -> Places:
    ids = [tuple(map(bytes.decode, get(group, f"{k}_ids").tolist())) for k in ("site", "customer")]
    points = [get(group, k) if k in group else None for k in ("site_points", "customer_points")]
    geographic = bool(group.attrs["geographic"])
    return Places(ids[0], ids[1], get(group, "demand"), points[0], points[1], geographic)
