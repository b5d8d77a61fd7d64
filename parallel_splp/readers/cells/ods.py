"""What Calamine leaves out of the sheets of an ods file, from its XML."""

import html
import itertools
import re
from collections import defaultdict

from parallel_splp.readers.cells.columns import Unsaved
from parallel_splp.readers.cells.sheets import Details, require_sheet_size
from parallel_splp.readers.numbers import Typed

_PART = re.compile(
    rb"<table:table( [^>]*)>|<table:table-column( [^>]*)>"
    rb"|<table:table-row\b(?=[ />])([^>]*?)(?:/>|>(.*?)</table:table-row>)",
    re.DOTALL,
)
_CELL = re.compile(
    rb"<table:((?:covered-)?table-cell)\b([^>]*?)(?:/>|>(.*?)</table:\1>)", re.DOTALL
)
_HIDDEN = re.compile(rb'visibility="(collapse|filter)')


def ods_details(name: str, xml: bytes) -> dict[str, Details]:
    """Of all sheets, which Calamine reads at once. One element may stand for many rows or cells."""
    sheets = defaultdict[str, Details](Details)
    special = []
    title = ""
    row = column = last_row = last_column = filled = 0
    for part in _PART.finditer(xml):
        if part[1] is not None:
            title = _attribute(part[1], "table:name")
            row = 0
            column = 0
        elif part[2] is not None:
            columns = range(column, column := column + _count(part[2], "columns-repeated"))
            sheets[title].hidden_columns += [columns] if _HIDDEN.search(part[2]) else []
        else:
            rows = range(row, row := row + _count(part[3], "rows-repeated"))
            at = 0
            sheets[title].hidden_rows += [rows] if _HIDDEN.search(part[3]) else []
            for _, tag, content in _CELL.findall(part[4] or b""):
                cells = range(at, at := at + _count(tag, "columns-repeated"))
                if b"value-type" in tag or b"table:formula" in tag:
                    last_row = max(last_row, row)
                    last_column = max(last_column, at)
                    filled += 1
                if b"-spanned" in tag:
                    down, across = _count(tag, "rows-spanned"), _count(tag, "columns-spanned")
                    end = rows[0] + down - 1, cells[0] + across - 1
                    sheets[title].merged.append(((rows[0], cells[0]), end))
                if (shown := _as_shown(tag, content, rows[0], cells[0])) is not None:
                    special.append((title, rows, cells, shown))
    require_sheet_size(name, last_row, last_column, filled)
    for title, rows, cells, shown in special:
        sheets[title].cells |= dict.fromkeys(itertools.product(rows, cells), shown)
    return sheets


def _as_shown(tag: bytes, content: bytes, row: int, column: int) -> str | None:
    """For an error, a formula without a result, or a number with leading zeros."""
    if b"table:formula" in tag and b"value-type" not in tag:
        return Unsaved.at(f"in row {row + 1} and column {column + 1}")
    text = re.sub(rb"<[^>]*>", b"", content).decode()
    if b'value-type="error"' in tag:
        return html.unescape(text)
    is_padded = re.fullmatch(r"0\d*(?:[- ]\d+)*", text) and b"office:value=" in tag
    digits = re.sub(r"\D", "", text).lstrip("0")
    return Typed(text) if is_padded and digits == _attribute(tag, "office:value") else None


def _attribute(tag: bytes, name: str) -> str:
    found = re.search(rf'{name}="([^"]*)"'.encode(), tag)
    return html.unescape(found[1].decode()) if found else ""


def _count(tag: bytes, name: str) -> int:
    return max(int(_attribute(tag, name) or 1), 1) if name.encode() in tag else 1
