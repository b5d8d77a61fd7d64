"""The answer as files: an `.opt` solution, or assignments for a spreadsheet."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import Places
from parallel_splp.model.tables import flow_columns, has_capacities, rows_of, site_columns
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write
from parallel_splp.writers.geojson import write_geojson
from parallel_splp.writers.summary import as_values

FORMATS = (".csv", ".tsv", ".xlsx", ".parquet", ".geojson")
XLSX_ROWS = 2**20 - 1
COLUMN_WIDTH = 19  # Characters; the longest header fits.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)[=+\-@\t\r]")


def write_solution(path: Path, result: Answer) -> None:
    with atomic_write(path) as stream:
        stream.write(f"{' '.join(map(str, result.assignment))} {result.cost!r}\n".encode())


def check_assignments(path: Path, places: Places) -> None:
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(
            f"{path}: assignments are written as {', '.join(FORMATS[:-1])} or {FORMATS[-1]}"
        )
    if suffix == ".xlsx" and len(places.customer_ids) > XLSX_ROWS:
        raise InputError(f"{path}: a sheet holds {XLSX_ROWS:,} customers at most; use .csv")
    if suffix == ".geojson" and (places.site_points is None or not places.geographic):
        raise InputError(
            f"{path}: GeoJSON needs the longitude and latitude of sites and customers; "
            "give lists that have them, or use .csv"
        )


def write_assignments(path: Path, result: Answer) -> None:
    suffix, columns = path.suffix.lower(), flow_columns(result)
    if suffix == ".geojson":
        write_geojson(path, result)
    elif suffix == ".parquet":
        _write_parquet(path, columns, result)
    elif suffix == ".xlsx":
        _write_xlsx(path, result)
    else:
        write_csv(path, list(columns), rows_of(columns))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if path.suffix.lower() == ".tsv" else ",")
    writer.writerow(header)
    for row in rows:
        writer.writerow(f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row)
    content = text.getvalue()
    with atomic_write(path) as stream:  # Excel reads UTF-8 only after a byte-order mark.
        stream.write(content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def _write_parquet(path: Path, columns: dict[str, Array], result: Answer) -> None:
    import pyarrow
    from pyarrow import parquet

    kinds = {k: pyarrow.string() if v.dtype == object else None for k, v in columns.items()}
    table = {k: pyarrow.array(v, kinds[k], from_pandas=True) for k, v in columns.items()}
    with atomic_write(path) as stream:
        about = {"warnings": json.dumps(result.warnings), "distance_unit": result.distance_unit}
        parquet.write_table(pyarrow.table(table, metadata=about), stream)


def _write_xlsx(path: Path, result: Answer) -> None:
    from xlsxwriter import Workbook

    customers, sites = flow_columns(result), site_columns(result)
    figures = [k for k in as_values(result).items() if not isinstance(k[1], list | tuple | None)]
    figures += [("open_sites", len(result.open_sites)), ("unserved", len(result.unserved))]
    if has_capacities(result):
        figures.append(("split_customers", len(result.split_customers)))
    sheets: dict[str, Iterable[Sequence[object]]] = {
        "assignments": itertools.chain([list(customers)], rows_of(customers)),
        "summary": [("figure", "value"), *figures, *(("warning", k) for k in result.warnings)],
        "sites": [list(sites), *rows_of(sites)],
    }
    image = io.BytesIO()
    with Workbook(image, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        as_text = book.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column("A:L", COLUMN_WIDTH)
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
