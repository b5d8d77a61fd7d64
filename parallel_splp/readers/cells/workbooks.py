"""xlsx, xls and ods. Calamine reads the values, and a module for each format adds the details."""

import io
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from parallel_splp.readers.cells.columns import as_cell
from parallel_splp.readers.cells.grid import Grid, from_rows
from parallel_splp.readers.cells.ods import ods_details
from parallel_splp.readers.cells.sheets import Details, Place
from parallel_splp.readers.cells.xls import xls_details
from parallel_splp.readers.cells.xlsx import Xlsx
from parallel_splp.readers.numbers import Typed
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.text import check_expansion
from parallel_splp.support.errors import InputError

MOST_UNZIPPED = 2 * 10**9
Rows = list[list[str]]


def read_workbook(path: Path, name: str, data: bytes, wanted: str | None, remarks: Remarks) -> Grid:
    try:
        rows = _rows(path, data, wanted, remarks)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Calamine's panics are not Exceptions.
        raise InputError(
            f"{path}: is not a readable workbook; is it damaged or encrypted? ({error})"
        ) from None
    return from_rows(name, lambda: enumerate(rows, 1))


def _details_of(path: Path, data: bytes) -> Callable[[str], Details]:
    """By a sheet's title. Asking also checks that the sheet is not too large to read."""
    if not data.startswith(b"PK"):
        return partial(xls_details, data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_expansion(path, sum(k.file_size for k in archive.infolist()), len(data), MOST_UNZIPPED)

    def part(name: str) -> bytes:
        return archive.read(name) if name in archive.namelist() else b""

    if content := part("content.xml"):
        return ods_details(str(path), content).__getitem__
    return Xlsx(str(path), part).details


def _rows(path: Path, data: bytes, wanted: str | None, remarks: Remarks) -> Rows:
    """Of the `wanted` sheet, or else of the first visible one that holds a table."""
    from python_calamine import CalamineWorkbook

    details_of = _details_of(path, data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    titles = book.sheet_names
    if wanted is not None and wanted not in titles:
        raise InputError(f"{path}: has no sheet {wanted!r}, only {', '.join(titles)}")
    visible = [k.name for k in book.sheets_metadata if str(k.visible).endswith(".Visible")]
    for title in [wanted] if wanted is not None else [*visible, titles[0]]:
        details = details_of(title)
        sheet = book.get_sheet_by_name(title)
        rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
        for place, cell in details.cells.items():
            _put(rows, place, cell)
        if any(sum(map(bool, row)) > 1 for row in rows[:100]):
            break
    if wanted is None and len(titles) > 1:
        remarks.notice(f"{path}: reading the sheet {title!r}; {path.name}#NAME chooses another")
    _fill_merged(rows, details.merged or sheet.merged_cell_ranges or [])
    _warn_of_hidden(path, rows, details, remarks)
    return rows


def _put(rows: Rows, place: Place, cell: str) -> None:
    row, column = place
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = cell


def _fill_merged(rows: Rows, ranges: list[tuple[Place, Place]]) -> None:
    """A merged cell holds for all its rows. Across columns only a number does: text is a title."""
    for (top, left), (bottom, right) in ranges:
        cell = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        end = right + 1 if isinstance(cell, Typed) else left + 1
        for row in rows[top : bottom + 1]:
            for column in range(left, min(end, len(row))):
                row[column] = cell


def _warn_of_hidden(path: Path, rows: Rows, details: Details, remarks: Remarks) -> None:
    width = max(map(len, rows), default=0)
    columns = (k for span in details.hidden_columns for k in range(width)[span.start : span.stop])
    counts = {
        "row": sum(
            any(row) for span in details.hidden_rows for row in rows[span.start : span.stop]
        ),
        "column": sum(any(any(row[k : k + 1]) for row in rows) for k in columns),
    }
    for what, count in counts.items():
        if count:
            remarks.warn(
                f"{path}: {count:,} hidden {what}{'s are' if count > 1 else ' is'} read like the "
                "others; delete what should not count"
            )
