"""The answer as files: an `.opt` solution, or assignments for a spreadsheet."""

import codecs
import csv
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import Definition
from parallel_splp.model.large_answer import pieces_of
from parallel_splp.model.outputs import LEVELS, SITES, Quantity
from parallel_splp.model.tables import (
    added_tables,
    by_name,
    flow_columns,
    flow_table,
    has_own_flows,
    rows_of,
    site_table,
    unserved_totals,
)
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write
from parallel_splp.writers.geojson import write_geojson
from parallel_splp.writers.summary import as_values

FORMATS = (".csv", ".tsv", ".xlsx", ".parquet", ".geojson")
XLSX_ROWS = 2**20 - 1
BLOCK_BYTES = 2**24  # Of a file that is read back.
COLUMN_WIDTH = 19  # Characters; the longest header fits.
_OTHER_DELIMITER = re.compile(r"[;,\t]")
_DELICATE = re.compile(r"^[=+\-@\r]|[;,\t]")  # Finds either of the two quickly.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)[=+\-@\t\r]")


def write_solution(path: Path, result: Answer) -> None:
    with atomic_write(path) as stream:
        for piece in pieces_of(result):
            stream.write(f"{' '.join(map(str, piece.assignment.tolist()))} ".encode())
        stream.write(f"{result.cost!r}\n".encode())


def check_assignments(path: Path, given: Definition) -> None:
    suffix = path.suffix.lower()
    places = given.places
    if suffix not in FORMATS:
        raise InputError(
            f"{path}: assignments are written as {', '.join(FORMATS[:-1])} or {FORMATS[-1]}"
        )
    if suffix == ".xlsx" and given.all_customers > XLSX_ROWS:
        raise InputError(f"{path}: a sheet holds {XLSX_ROWS:,} customers at most; use .csv")
    if suffix == ".geojson" and (places.site_points is None or not places.geographic):
        raise InputError(
            f"{path}: GeoJSON needs the longitude and latitude of sites and customers; "
            "give lists that have them, or use .csv"
        )


def write_assignments(path: Path, result: Answer) -> None:
    suffix = path.suffix.lower()
    if suffix == ".geojson":
        write_geojson(path, result)
    elif suffix == ".parquet":
        _write_parquet(path, result)
    elif suffix == ".xlsx":
        _write_xlsx(path, result)
    else:
        rows = _header_and_flows(result)
        write_csv(path, next(rows), rows)


def _header_and_flows(result: Answer) -> Iterator[tuple[Any, ...]]:
    for number, piece in enumerate(pieces_of(result)):
        columns = flow_columns(piece)
        if number == 0:
            yield tuple(columns)
        yield from rows_of(columns)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Text that it might split, at a delimiter of its own, is quoted.
    """
    with atomic_write(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", "replace", newline="")
        delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
        plain = csv.writer(text, delimiter=delimiter)
        quoting = csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
        for row in itertools.chain([header], rows):
            cells = list(row)
            writer = plain
            for k, cell in enumerate(cells):
                if isinstance(cell, str) and _DELICATE.search(cell):
                    cells[k] = f"'{cell}" if _FORMULA.match(cell) else cell
                    writer = quoting if _OTHER_DELIMITER.search(cell) else writer
            writer.writerow(cells)
        text.detach()
        _mark_unless_ascii(stream)


def _mark_unless_ascii(stream: BinaryIO) -> None:
    """Excel reads UTF-8 only after a byte-order mark, for which all must move up."""
    stream.seek(0)
    if all(block.isascii() for block in iter(partial(stream.read, BLOCK_BYTES), b"")):
        return
    for begin in reversed(range(0, stream.seek(0, io.SEEK_END), BLOCK_BYTES)):
        stream.seek(begin)
        block = stream.read(BLOCK_BYTES)
        stream.seek(begin + len(codecs.BOM_UTF8))
        stream.write(block)
    stream.seek(0)
    stream.write(codecs.BOM_UTF8)


def _write_parquet(path: Path, result: Answer) -> None:
    import pyarrow
    from pyarrow import parquet

    special = {Quantity.TEXT: pyarrow.string(), Quantity.FLAG: pyarrow.bool_()}
    tables = map(flow_table, pieces_of(result))
    first = next(tables)
    kinds = [special.get(column.quantity, pyarrow.float64()) for column in first]
    about = {"warnings": json.dumps(result.warnings), "distance_unit": result.distance_unit}
    schema = pyarrow.schema(zip(by_name(first), kinds, strict=True), about)
    with atomic_write(path) as stream, parquet.ParquetWriter(stream, schema) as writer:
        for table in itertools.chain([first], tables):
            columns = zip(by_name(table).values(), kinds, strict=True)
            arrays = [pyarrow.array(values, kind, from_pandas=True) for values, kind in columns]
            writer.write_table(pyarrow.table(arrays, schema=schema))


def _write_xlsx(path: Path, result: Answer) -> None:
    from xlsxwriter import Workbook

    figures = [k for k in as_values(result).items() if not isinstance(k[1], list | tuple | None)]
    figures += [
        ("open_sites", len(result.open_sites)),
        ("unserved", unserved_totals(result).customers),
    ]
    if has_own_flows(result):
        figures.append(("split_customers", len(result.split_customers)))
    sheets: dict[str, Iterable[Sequence[object]]] = {
        "deliveries" if LEVELS in added_tables(result) else "assignments": _header_and_flows(
            result
        ),
        "summary": [("figure", "value"), *figures, *(("warning", k) for k in result.warnings)],
    }
    for name, table in ({SITES: site_table(result)} | added_tables(result)).items():
        sheets[name] = [list(by_name(table)), *rows_of(by_name(table))]
    image = io.BytesIO()
    with Workbook(image, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        as_text = book.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column("A:Z", COLUMN_WIDTH)
            for row, cells in enumerate(rows):
                for column, value in enumerate(cells):
                    if isinstance(value, str):
                        _write_text(sheet, row, column, value, as_text)
                    else:
                        sheet.write(row, column, value)
    with atomic_write(path) as stream:
        stream.write(image.getbuffer())


def _write_text(sheet: Any, row: int, column: int, text: str, as_text: Any) -> None:
    text = text.encode(errors="replace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], as_text)
    else:
        sheet.write_string(row, column, text, as_text)
