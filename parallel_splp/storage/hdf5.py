"""What run files and instance files have in common."""

import contextlib
import json
from collections.abc import Callable, Container, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from parallel_splp.model.definition import Places
from parallel_splp.model.outputs import Output, Quantity
from parallel_splp.model.pieces import Columns, Pieces, as_bytes, fitting_width
from parallel_splp.support.arrays import Array, Record
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory

ALL, NONE = slice(None), slice(0)  # Of the rows.
LongIds = dict[int, str]  # By their row.


class _Patient:
    """A stream that keeps an error for later, since HDF5 copes badly with a disk that fills up."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._stream, name)

        def patiently(*arguments: Any) -> Any:
            try:
                return 0 if self.error else method(*arguments)
            except OSError as error:
                self.error = error
                return 0

        return patiently


@contextlib.contextmanager
def writing(stream: BinaryIO, kind: str, version: int) -> Iterator[Any]:
    patient = _Patient(stream)
    try:
        with h5py.File(patient, "w", libver=("v110", "v110")) as file:  # Metadata has checksums.
            file.attrs.update(format=f"parallel_splp {kind}", format_version=version)
            yield file
    finally:
        if patient.error:
            raise patient.error


@contextlib.contextmanager
def reading(path: Path, kind: str, newest: int) -> Iterator[Any]:
    """Open a file of ours; whatever is wrong with it becomes one clear error."""
    try:
        with open(path, "rb") as stream:
            if stream.read(8) != b"\x89HDF\r\n\x1a\n":
                raise InputError(f"{path}: is not a parallel_splp {kind} file: it is not HDF5")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    with damage_named(path, kind), _opened(path) as file:
        if file.attrs.get("format") != f"parallel_splp {kind}":
            raise InputError(f"{path}: is HDF5, but not a parallel_splp {kind} file")
        if (version := int(file.attrs["format_version"])) > newest:
            raise InputError(
                f"{path}: has format version {version}, newer than the {newest} that this "
                "release reads; upgrade parallel_splp"
            )
        yield file


@contextlib.contextmanager
def damage_named(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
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


def put_pieces(file: Any, pieces: Pieces, paths: Mapping[str, str]) -> None:
    """Write each column to its path, in place of the empty dataset that stands there."""
    long_ids: dict[str, LongIds] = {}
    for begin, piece in pieces.each(*paths):
        for name, column in piece.items():
            path = paths[name]
            if column.dtype.kind in "SO":
                width = file[path].dtype.itemsize if begin else None
                column, too_long = _of_one_width(column, width)
                long_ids.setdefault(path, {}).update({begin + k: v for k, v in too_long.items()})
            if not begin:
                del file[path]
                shape, chunk = ((k, *column.shape[1:]) for k in (pieces.customers, len(column)))
                file.create_dataset(path, shape, column.dtype, chunks=chunk, fletcher32=True)
            file[path][begin : begin + len(column)] = column
    for path, too_long in long_ids.items():
        _put_long_ids(file, path, too_long)


class FilePieces(Pieces):
    def __init__(self, file: Any, paths: Mapping[str, str]) -> None:
        self._datasets = {name: file[path] for name, path in paths.items() if path in file}
        self._long_ids = {name: _long_ids(file, paths[name]) for name in self._datasets}
        self.names = tuple(self._datasets)
        lengths = {len(k) for k in self._datasets.values()}
        if len(lengths) > 1:
            raise ValueError("its arrays by customer differ in length")
        self.customers = lengths.pop()

    def between(self, names: tuple[str, ...], begin: int, end: int) -> Columns:
        return {
            name: _with_long_ids(self._datasets[name][begin:end], self._long_ids[name], begin)
            for name in names
        }


def get(group: Any, name: str, kind: Any = None, rows: slice = ALL) -> Array:
    dataset = group[name]
    if rows is ALL:
        require_memory(dataset.size * 8, f"{group.file.filename}: {dataset.name}")
    return np.asarray((dataset.astype(kind) if kind else dataset)[() if rows is ALL else rows])


def put_all(group: Any, arrays: Mapping[str, Array]) -> None:
    """With a list of the names: HDF5 1.14 can crash when it walks a damaged group."""
    group.attrs["names"] = json.dumps(list(arrays))
    put(group, arrays)


def get_all(group: Any, without: Container[str] = ()) -> dict[str, Array]:
    names: list[str] = json.loads(group.attrs.get("names", "[]"))
    if "names" not in group.attrs:  # Run files of format 1 have no such list.
        group.visit(names.append)
    names = [name for name in names if name not in without]
    return {name: get(group, name) for name in names if isinstance(group[name], h5py.Dataset)}


def put_json(group: Any, name: str, value: object) -> None:
    """As the bytes of a dataset, since an attribute must be small."""
    put(group, {name: np.frombuffer(json.dumps(value).encode(), np.uint8)})


def get_json(group: Any, name: str, default: Any) -> Any:
    return json.loads(get(group, name).tobytes()) if name in group else default


def put_record(group: Any, name: str, record: Any) -> None:
    """A named tuple, if there is one: a dataset for each array, and the rest as JSON."""
    if record is None:
        return
    fields = record._asdict()
    arrays = {key: value for key, value in fields.items() if isinstance(value, np.ndarray)}
    put_all(group.create_group(name), arrays)
    put_json(group[name], "others", {k: v for k, v in fields.items() if k not in arrays})


def get_record(group: Any, name: str, kind: type[Record]) -> Record | None:
    if name not in group:
        return None
    others = get_json(group[name], "others", {})
    others = {k: tuple(v) if isinstance(v, list) else v for k, v in others.items()}
    record: Record = kind(**get_all(group[name]), **others)
    return record


def _of_one_width(ids: Array, width: int | None = None) -> tuple[Array, LongIds]:
    """The `ids` as text of one width, and apart from that those which are too long for it."""
    too_long: LongIds = {}
    if ids.dtype == object or ids.itemsize > (width or ids.itemsize):
        lengths = np.fromiter(map(len, ids), np.int64, len(ids))
        width = width or fitting_width(lengths)
        too_long = {row: ids[row].decode() for row in np.flatnonzero(lengths > width).tolist()}
        ids = np.where(lengths > width, b"", ids).astype(f"S{width}")
    return ids.view(h5py.string_dtype("utf-8", ids.itemsize)), too_long


def _put_long_ids(group: Any, name: str, too_long: LongIds) -> None:
    if too_long:
        put_json(group, f"{name}_long", too_long)


def _long_ids(group: Any, name: str) -> LongIds:
    return {int(row): text for row, text in get_json(group, f"{name}_long", {}).items()}


def _with_long_ids(ids: Array, too_long: LongIds, first_row: int) -> Array:
    rows = [row for row in too_long if first_row <= row < first_row + len(ids)]
    ids = ids.astype(object) if rows else ids
    for row in rows:
        ids[row - first_row] = too_long[row].encode()
    return ids


def put_places(group: Any, places: Places) -> None:
    group.attrs["geographic"] = places.geographic
    for name, value in vars(places).items():
        if isinstance(value, tuple):
            value, too_long = _of_one_width(as_bytes(value))
            _put_long_ids(group, name, too_long)
        elif isinstance(value, dict) and any(value.values()):
            put_json(group, "labels", value)
        if isinstance(value, np.ndarray):
            put(group, {name: value})


def get_places(group: Any, customers: slice = ALL) -> Places:
    def of_kind(kind: str, rows: slice) -> tuple[tuple[str, ...], Array | None]:
        name = f"{kind}_ids"
        encoded = _with_long_ids(
            get(group, name, rows=rows), _long_ids(group, name), rows.start or 0
        )
        ids = tuple(map(bytes.decode, encoded.tolist()))
        return ids, get(group, f"{kind}_points", rows=rows) if f"{kind}_points" in group else None

    (site_ids, sites), (ids, points) = of_kind("site", ALL), of_kind("customer", customers)
    demand = get(group, "demand", rows=customers)
    labels = get_json(group, "labels", {})
    return Places(site_ids, ids, demand, sites, points, bool(group.attrs["geographic"]), labels)


def put_outputs(group: Any, outputs: tuple[Output, ...]) -> None:
    """They are numbered, which keeps their order. Texts go as JSON, which can hold any of them."""
    for number, column in enumerate(outputs):
        values = column.values
        if column.quantity == Quantity.TEXT:
            values = np.frombuffer(json.dumps(values.tolist()).encode(), np.uint8)
        put(group, {f"outputs/{number}": values})
        about = {"table": column.table, "name": column.name, "quantity": str(column.quantity)}
        group[f"outputs/{number}"].attrs.update(about)


def get_outputs(group: Any) -> tuple[Output, ...]:
    outputs = []
    for number in range(len(group.get("outputs", ()))):
        about = group[f"outputs/{number}"].attrs
        quantity = Quantity(about["quantity"])
        values = get(group, f"outputs/{number}")
        if quantity == Quantity.TEXT:
            values = np.array(json.loads(values.tobytes()), object)
        outputs.append(Output(str(about["table"]), str(about["name"]), quantity, values))
    return tuple(outputs)
