"""CSV and its dialects. Arrow reads a large, regular file; Python's `csv` reads all others."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.readers.cells.columns import BLANKS, ArrowText, Column
from parallel_splp.readers.cells.grid import Body, Grid, Row, from_rows
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.text import LONGEST_LINE
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import MOST_SITES

FEWEST_WORDS = 3  # In each line of a table that spaces part.
ARROW_FROM = 1_000_000  # Bytes from which importing Arrow pays.
MOST_EMPTY_CELLS = MOST_SITES  # Side by side. No matrix with a column for each site has more.


def read_delimited(path: Path, data: bytes) -> Grid:
    """`data` is UTF-8 with plain line ends."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    delimiter = delimiter_of(data)
    if (empty := data.find(delimiter.encode() * MOST_EMPTY_CELLS)) >= 0:
        row = data.count(b"\n", 0, empty) + 1
        raise InputError(
            f"{path}, row {row}: has over {MOST_EMPTY_CELLS:,} empty cells side by side; "
            "save the table without its unused columns"
        )
    if b'" ' in data:  # Blanks between a closing quote and the delimiter are harmless.
        ends = re.escape(delimiter).encode() + b"\n"
        data = re.sub(rb'("[^"]*(?:""[^"]*)*")(?: +(?=[' + ends + rb"]|\Z))?", rb"\1", data)
    grid = from_rows(str(path), lambda: _rows(path, data, delimiter), delimiter)

    def body(skip: int, width: int) -> Body:
        large = len(data) >= ARROW_FROM and skip < len(grid.head)
        return (large and _by_arrow(data, delimiter, grid.head[skip], width)) or grid.body(
            skip, width
        )

    return replace(grid, body=body)


def _lines(data: bytes) -> Iterator[str]:
    return (line.decode().replace("\u00a0", " ") for line in io.BytesIO(data))


def delimiter_of(data: bytes) -> str:
    """The one that splits most of the first rows into the same number of cells."""
    if declared := re.match(rb'"?sep=([ -~\t])"?\n', data, re.IGNORECASE):
        return declared.group(1).decode()
    # What stands in quotes says nothing, and may hold line ends.
    start = b"".join(itertools.islice(io.BytesIO(data), 1000))[: 2**22]
    bare = re.sub(rb'(?<![^\t;,| \n])"[^"]*(?:""[^"]*)*"', b"q", start)
    sample = [line for line in bare.split(b"\n") if line.strip()][:50]

    def agreement(delimiter: str) -> int:
        counts = Counter(line.count(delimiter.encode()) for line in sample)
        return max((lines for count, lines in counts.items() if count), default=0)

    best = max("\t;,|", key=agreement)  # A tie with the comma means decimal commas.
    if agreement(best) < len(sample) and _is_in_columns_of_words(sample):
        return " "
    return best if 3 * agreement(best) > len(sample) else ","


def _is_in_columns_of_words(lines: list[bytes]) -> bool:
    """Whether spaces part all lines alike. A list of names such as 'Depot 1' has too few words."""
    rows = [line.decode(errors="replace").split() for line in lines]
    widths = set(map(len, rows))
    if len(rows) < 2 or len(widths) > 1 or min(widths) < FEWEST_WORDS:
        return False
    return all(any(map(is_number, row)) for row in rows[1:]) and not any(
        b"\t" in k or b";" in k for k in lines
    )


def _rows(path: Path, data: bytes, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(_lines(data), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            if number > 1 or not (cells and cells[0].lower().startswith("sep=")):
                yield number, [cell.strip(BLANKS) for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: a quote is out of place ({error})") from None


def _by_arrow(data: bytes, delimiter: str, first: Row, width: int) -> Body | None:
    """None unless each line is one full row. The other way then reads it, or names the fault."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    begin = 0
    end = len(data)
    mark = delimiter.encode()
    for _ in range(first[0] - 1):
        begin = data.index(b"\n", begin) + 1
    while data[end - 1] in b"\n " + mark and not data[
        (line := data.rfind(b"\n", 0, end - 1) + 1) : end
    ].strip(b"\n " + mark):
        end = line
    quoted = data.find(b'"', begin) >= 0
    if quoted and (mark + b' "' in data or b'\n "' in data or data.count(b'"', begin) % 2):
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(memoryview(data)[begin:end]),
            arrow_csv.ReadOptions(column_names=names, block_size=max(2**22, 4096 * width)),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    lines = np.count_nonzero(np.frombuffer(data, np.uint8, end - begin - 1, begin) == 10) + 1
    if table.num_rows != lines or _has_blank_row(table):
        return None
    columns: list[Column] = [ArrowText(column) for column in table.columns]
    return Body(columns, range(first[0], first[0] + lines))


def _has_blank_row(table: Any) -> bool:
    import pyarrow.compute as pc

    for k in range(table.num_columns):
        filled = pc.cast(pc.binary_length(pc.ascii_trim_whitespace(table.column(k))), "bool")
        if pc.all(filled).as_py():
            return False
        table = table.filter(pc.invert(filled))
    return True
