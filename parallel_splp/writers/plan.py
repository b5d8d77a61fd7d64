"""The answer as files: an `.opt` solution, or assignments for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from parallel_splp.model.result import Result
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write

HEADER = ("customer", "site", "demand", "cost")
XLSX_ROWS = 2**20 - 1
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)[=+\-@\t\r]")


def write_solution(path: Path, result: Result) -> None:
    with atomic_write(path) as stream:
        stream.write(f"{' '.join(map(str, result.assignment))} {result.cost!r}\n".encode())


def check_assignments(path: Path, customers: int) -> None:
    if path.suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path}: assignments are written as .csv, .tsv or .xlsx")
    if path.suffix.lower() == ".xlsx" and customers > XLSX_ROWS:
        raise InputError(f"{path}: a sheet holds {XLSX_ROWS:,} customers at most; use .csv")


def write_assignments(path: Path, result: Result) -> None:
    if path.suffix.lower() == ".xlsx":
        _write_xlsx(path, _assignments(result))
    else:
        write_csv(path, HEADER, _assignments(result))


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


def _assignments(result: Result) -> Iterator[tuple[str, str, float, float]]:
    places = result.places
    sites = (places.site_ids[site] for site in result.assignment)
    numbers = places.demand.tolist(), result.service_costs.tolist()
    return zip(places.customer_ids, sites, *numbers, strict=True)


def _write_xlsx(path: Path, rows: Iterable[tuple[str, str, float, float]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    with atomic_write(path) as stream:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("assignments")
        sheet.append(HEADER)
        for row in rows:
            ids = [WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", k)) for k in row[:2]]
            for cell in ids:
                cell.data_type, cell.number_format = "s", "@"
            sheet.append([*ids, *row[2:]])
        image = io.BytesIO()
        book.save(image)
        stream.write(image.getbuffer())
