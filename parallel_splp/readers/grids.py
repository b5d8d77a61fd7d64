"""Rows of text cells from CSV, xlsx, GeoJSON or a data frame."""

import csv
import itertools
import json
import math
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from parallel_splp.readers.numbers import Typed
from parallel_splp.readers.text import open_bytes, read_text
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory
from parallel_splp.support.notify import Notify

Row = tuple[int, list[str]]
_BLANKS = " \t\n\u00a0\u202f\u200b\ufeff\u3000"


@dataclass(frozen=True)
class Grid:
    name: str
    rows: Iterator[Row]  # Each with its number in the source; cells are stripped.
    unit: str = "row"
    delimiter: str | None = None  # Only a text file has one, and must spell out empty cells.
    header_first: bool = False


def open_grid(source: Any, label: str, encoding: str | None, notify: Notify) -> Grid:
    if hasattr(source, "itertuples"):
        return Grid(f"the {label} frame", _frame_rows(source), header_first=True)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{label} must be a file name or a data frame, not {type(source).__name__}"
        )
    path, sheet = Path(source), None
    if "#" in path.name and not path.exists():
        name, _, sheet = path.name.rpartition("#")
        path = path.with_name(name or path.name)
    start = b""
    if not path.is_fifo():
        with open_bytes(path) as stream:
            start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: is an old or encrypted workbook; save it as .xlsx or .csv")
    if start == b"PK\x03\x04":
        return Grid(str(source), _sheet_rows(path, sheet, notify))
    text = read_text(path, encoding, notify)
    if re.match(r'\s*\{\s*"', text):
        return Grid(str(path), _feature_rows(path, text), "feature", header_first=True)
    text = text.replace("\u00a0", " ")
    delimiter = _delimiter(text)
    return Grid(str(path), _csv_rows(path, text, delimiter), "row", delimiter)


def _lines(text: str) -> Iterator[str]:
    return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _delimiter(text: str) -> str:
    """The one that splits most of the first lines into the same number of cells."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared.group(1)
    sample = list(itertools.islice((line for line in _lines(text) if line.strip()), 50))

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in csv.reader(sample, delimiter=delimiter))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max("\t;,|", key=agreement)  # A tie with the comma means decimal commas.
    return best if 3 * agreement(best) > len(sample) else ","


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    if '" ' in text:  # Blanks between a closing quote and the delimiter are harmless.
        text = re.sub(rf'("(?:[^"]|"")*")(?: +(?=[{re.escape(delimiter)}\n]|\Z))?', r"\1", text)
    lines = _lines(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            if number > 1 or not (cells and cells[0].lower().startswith("sep=")):
                yield number, [cell.strip(_BLANKS) for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: a quote is out of place ({error})") from None


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, int):
            return Typed(value)
        number = float(value)
        whole = number.is_integer() and abs(number) < 1e15
        return "" if math.isnan(number) else Typed(int(number) if whole else number)
    return "" if value is None else str(value).replace("\u00a0", " ").strip(_BLANKS)


def _frame_rows(frame: Any) -> Iterator[Row]:
    """An index counts as the first column unless it only numbers the rows."""
    indexed = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    yield 0, [_cell(name) for name in [frame.index.name] * indexed + list(frame.columns)]
    filled = frame.astype(object).where(frame.notna(), None)
    for number, values in enumerate(filled.itertuples(indexed, None), 1):
        yield number, [_cell(value) for value in values]


def _sheet_rows(path: Path, wanted: str | None, notify: Notify) -> Iterator[Row]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(4 * sum(part.file_size for part in archive.infolist()), f"{path}: it")
        with open(path, "rb") as first, open(path, "rb") as second, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions that play no part.
            book = load_workbook(first, read_only=True, data_only=True)
            formulas = load_workbook(second, read_only=True)
            title = _choose_sheet(path, book, wanted, notify)
            sheets = book[title], formulas[title]
            for sheet in sheets:
                sheet.reset_dimensions()  # The declared size may be wrong.
            rows = []
            for number, (cells, sources) in enumerate(zip(*sheets, strict=True), 1):
                for cell, source in zip(cells, sources, strict=True):
                    if cell.value is None and source.value and cell.data_type == "n":
                        raise InputError(
                            f"{path}, cell {source.coordinate}: the formula has no saved value; "
                            "open the workbook in a spreadsheet program and save it"
                        )
                rows.append((number, [_sheet_cell(cell) for cell in cells]))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"{path}: is not a readable .xlsx workbook ({error})") from None
    return iter(rows)


def _sheet_cell(cell: Any) -> str:
    """A whole number shown with leading zeros, such as a postcode, keeps them."""
    text = _cell(cell.value)
    if text.isdigit() and isinstance(text, Typed) and set(cell.number_format) == {"0"}:
        return Typed(text.zfill(len(cell.number_format)))
    return text


def _choose_sheet(path: Path, book: Any, wanted: str | None, notify: Notify) -> str:
    if wanted is not None:
        if wanted not in book.sheetnames:
            raise InputError(f"{path}: has no sheet {wanted!r}, only {', '.join(book.sheetnames)}")
        return wanted
    titles: list[str] = []
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = itertools.islice(sheet.iter_rows(values_only=True), 100)
        wide = any(sum(value is not None for value in row) > 1 for row in rows)
        if sheet.sheet_state == "visible" and wide:
            titles.append(sheet.title)
    title = titles[0] if titles else str(book.sheetnames[0])
    if len(book.sheetnames) > 1:
        notify(f"{path}: reading the sheet {title!r}; {path.name}#NAME chooses another")
    return title


def _feature_rows(path: Path, text: str) -> Iterator[Row]:
    try:
        document = json.loads(text, parse_float=Typed, parse_int=Typed)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be GeoJSON") from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{path}: is not a GeoJSON FeatureCollection")
    system = json.dumps(document.get("crs") or "CRS84")
    axes = ("lon", "lat") if re.search("CRS84|4326|4258|4269", system) else ("x", "y")
    records = []
    for number, feature in enumerate(features, 1):
        match feature:
            case {"geometry": {"type": "Point", "coordinates": [first, second, *_]}}:
                given = feature.get("properties")
                record = dict(zip(axes, (first, second), strict=True))
                for key, value in (given if isinstance(given, dict) else {}).items():
                    if key.lower() not in ("lon", "lat", "x", "y"):  # The geometry counts.
                        record[key] = value
                if "id" in feature and "id" not in map(str.lower, record):
                    record["id"] = feature["id"]
                records.append(record)
            case _:
                raise InputError(f"{path}, feature {number}: its geometry is not a point")
    names = [*dict.fromkeys(key for record in records for key in record if key not in axes), *axes]
    yield 0, names
    for number, record in enumerate(records, 1):
        values = (record.get(name) for name in names)
        yield number, [value if isinstance(value, Typed) else _cell(value) for value in values]
