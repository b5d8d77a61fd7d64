"""xlsx, xls and ods. Calamine reads the values, and a look at the XML tells what it leaves out."""

import io
import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from parallel_splp.readers.cells.columns import Unsaved, as_cell
from parallel_splp.readers.cells.grid import Grid, from_rows
from parallel_splp.readers.numbers import Typed
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.text import check_expansion
from parallel_splp.support.errors import InputError

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14
MOST_CELLS = 50_000_000
MOST_EMPTY_CELLS = (
    5_000_000  # In the rectangle around the filled ones, unless a twentieth is filled.
)
MOST_UNZIPPED = 2 * 10**9
_CELL = re.compile(rb"<(?:\w+:)?c( [^>]*?(?<!/))>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FILLED = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")


def read_workbook(path: Path, name: str, data: bytes, wanted: str | None, remarks: Remarks) -> Grid:
    try:
        rows = _Workbook(path, data, remarks).rows(wanted)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Calamine's panics are not Exceptions.
        raise InputError(
            f"{path}: is not a readable workbook; is it damaged or encrypted? ({error})"
        ) from None
    return from_rows(name, lambda: enumerate(rows, 1))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


class _Workbook:
    def __init__(self, path: Path, data: bytes, remarks: Remarks) -> None:
        from python_calamine import CalamineWorkbook

        self._path, self._remarks = path, remarks
        self._zip = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if self._zip:
            size = sum(part.file_size for part in self._zip.infolist())
            check_expansion(path, size, len(data), MOST_UNZIPPED)
            self._check_ods(self._part("content.xml"))
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def _part(self, name: str) -> bytes:
        return self._zip.read(name) if self._zip and name in self._zip.namelist() else b""

    def _elements(self, part: str, path: str) -> list[ElementTree.Element]:
        return ElementTree.fromstring(xml).findall(path) if (xml := self._part(part)) else []

    def _sheet_xml(self, title: str) -> bytes:
        for sheet in self._elements("xl/workbook.xml", "{*}sheets/{*}sheet"):
            for link in self._elements("xl/_rels/workbook.xml.rels", "{*}Relationship"):
                named = [value for key, value in sheet.items() if key.endswith("}id")]
                if sheet.get("name") == title and link.get("Id") in named:
                    return self._part(posixpath.join("xl", link.attrib["Target"]).lstrip("/"))
        return b""

    def rows(self, wanted: str | None) -> list[list[str]]:
        titles = self._book.sheet_names
        if wanted is not None and wanted not in titles:
            raise InputError(f"{self._path}: has no sheet {wanted!r}, only {', '.join(titles)}")
        visible = [
            k.name for k in self._book.sheets_metadata if str(k.visible).endswith(".Visible")
        ]
        for title in [wanted] if wanted is not None else [*visible, titles[0]]:
            xml = self._sheet_xml(title)
            self._check_size(title, xml)
            sheet = self._book.get_sheet_by_name(title)
            rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
            self._amend(rows, xml)
            if any(sum(map(bool, row)) > 1 for row in rows[:100]):
                break
        if wanted is None and len(titles) > 1:
            self._remarks.notice(
                f"{self._path}: reading the sheet {title!r}; {self._path.name}#NAME chooses another"
            )
        _fill_merged(rows, sheet.merged_cell_ranges or [])
        self._report_hidden(rows, xml)
        return rows

    def _check_size(self, title: str, xml: bytes) -> None:
        """Calamine makes room for the whole rectangle, however little of it is filled."""
        letters, rows, filled = {b"A"}, 0, 0
        for cell in _FILLED.finditer(xml):
            letters.add(cell[1])
            rows, filled = max(rows, int(cell[2])), filled + 1
        self._require(
            f"{self._path}, sheet {title!r}", rows, max(map(_column_number, letters)), filled
        )

    def _require(self, where: str, rows: int, columns: int, filled: int) -> None:
        most = min(max(MOST_EMPTY_CELLS, 20 * filled), MOST_CELLS)
        if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > most:
            raise InputError(
                f"{where}: its cells reach to row {rows:,} and column {columns:,}, beyond the "
                "limit on "
                "a sheet's size; delete any stray cell far from the table, or save it as CSV"
            )

    def _check_ods(self, xml: bytes) -> None:
        """One element may stand for any number of equal rows or cells."""
        rows = last = columns = filled = hidden = 0
        for row in re.finditer(
            rb"<table:table |<table:table-row\b([^>]*)>(.*?)</table:table-row>", xml, re.DOTALL
        ):
            if row[1] is None:
                rows = 0
                continue
            rows, column = rows + _repeats(row[1]), 0
            for cell in re.findall(rb"<table:(?:covered-)?table-cell\b([^>]*)>", row[2]):
                column += _repeats(cell)
                if b"value-type" in cell:
                    last, columns, filled = max(last, rows), max(columns, column), filled + 1
            hidden += b"value-type" in row[2] and bool(
                re.search(rb'visibility="(collapse|filter)', row[1])
            )
        self._require(str(self._path), last, columns, filled)
        self._warn_hidden(hidden, "row")

    def _amend(self, rows: list[list[str]], xml: bytes) -> None:
        """Put in errors, formulas without a result, and the leading zeros of a number format."""
        codes = {
            k.get("numFmtId"): k.get("formatCode", "")
            for k in self._elements("xl/styles.xml", "{*}numFmts/{*}numFmt")
        }
        styles = [
            codes.get(k.get("numFmtId"), "")
            for k in self._elements("xl/styles.xml", "{*}cellXfs/{*}xf")
        ]
        digits = {str(k): len(code) for k, code in enumerate(styles) if set(code) == {"0"}}
        if not (digits or re.search(rb"""<(?:\w+:)?f[ >/]|t=["']e["']""", xml)):
            return
        formulas = []
        for tag, content in _CELL.findall(xml):
            given = dict(re.findall(r"""(\w+)=["']([^"']*)""", tag.decode()))
            if not (place := re.fullmatch(r"([A-Z]+)(\d+)", given.get("r", ""))):
                continue
            row, column = int(place[2]) - 1, _column_number(place[1].encode()) - 1
            value = found[1].decode() if (found := re.search(rb"v>([^<]+)<", content)) else ""
            if given.get("t") == "e":
                _put(rows, row, column, value)
            elif re.search(rb"<(?:\w+:)?f[ >/]", content) and given.get("t", "n") == "n":
                formulas.append((row, column, place[0], value))
            if value.isdigit() and given.get("s") in digits and given.get("t", "n") == "n":
                _put(rows, row, column, Typed(value.zfill(digits[given["s"]])))
        # A program that cannot calculate writes 0 for every result, and asks for a recalculation.
        blind = b"fullCalcOnLoad" in self._part("xl/workbook.xml") and all(
            k[3] in ("", "0") for k in formulas
        )
        for row, column, reference, value in formulas:
            if blind or not value:
                cell = Unsaved(0)
                cell.reference = reference
                _put(rows, row, column, cell)

    def _report_hidden(self, rows: list[list[str]], xml: bytes) -> None:
        hidden = re.findall(rb"""<(?:\w+:)?(row|col) ([^>]*hidden=["'](?:1|true)[^>]*)>""", xml)
        counts = {"row": 0, "col": 0}
        for kind, tag in hidden:
            at = {k: int(v) for k, v in re.findall(r"""\b(r|min|max)=["'](\d+)""", tag.decode())}
            if kind == b"row":
                counts["row"] += any(map(any, rows[at.get("r", 1) - 1 : at.get("r", 1)]))
            else:
                span = range(at["min"] - 1, min(at["max"], max(map(len, rows), default=0)))
                counts["col"] += sum(any(any(row[k : k + 1]) for row in rows) for k in span)
        self._warn_hidden(counts["row"], "row")
        self._warn_hidden(counts["col"], "column")

    def _warn_hidden(self, count: int, what: str) -> None:
        if count:
            self._remarks.warn(
                f"{self._path}: {count:,} hidden {what}{'s are' if count > 1 else ' is'} read like "
                "the others; delete what should not count"
            )


def _repeats(tag: bytes) -> int:
    return int(found[1]) if (found := re.search(rb'-repeated="(\d+)"', tag)) else 1


def _put(rows: list[list[str]], row: int, column: int, cell: str) -> None:
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = cell


def _fill_merged(rows: list[list[str]], ranges: Any) -> None:
    """A merged cell holds for all its rows. Across columns only a number does: text is a title."""
    for (top, left), (bottom, right) in ranges:
        cell = "".join(rows[top][left : left + 1]) and rows[top][left] if top < len(rows) else ""
        for row in rows[top : bottom + 1]:
            for column in range(
                left, min(right + 1 if isinstance(cell, Typed) else left + 1, len(row))
            ):
                row[column] = cell
