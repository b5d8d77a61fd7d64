"""The OR-Library format and UflLib's simple format."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parallel_splp.arrays import Array
from parallel_splp.errors import InputError
from parallel_splp.instance import LARGEST_COST, Instance
from parallel_splp.memory import require_size
from parallel_splp.notify import Notify
from parallel_splp.readers.numbers import NumberColumn, is_number
from parallel_splp.readers.text import read_chunks

SCAN_FROM = 2_000_000  # Numbers in a file from which the compiled scanner pays.
TITLE_LINES = 20
_WORD = re.compile(r"(?:[^\s;]|(?<=\d)[\u00a0\u202f\u2009](?=\d{3}))+")
_SIZE = re.compile(r"[+-]?(?:\d{1,30}|\d{1,3}(?:[,.'\u00a0\u202f]\d{3}){1,9})")


def words(text: str) -> list[str]:
    return text.replace(";", " ").split() if text.isascii() else _WORD.findall(text)


def locate(path: Path, index: int, first_line: int = 1) -> str:
    """The place of the word numbered `index`, counting from `first_line`; the end if none."""
    last = first_line
    for line, chunk in read_chunks(path):
        for number, text in enumerate(chunk.split("\n"), line):
            if number >= first_line and (count := len(words(text))):
                index, last = index - count, number
                if index < 0:
                    return f"{path}, line {number}"
    return f"{path}, line {last}"


def read_benchmark(path: Path, decimal: str | None, notify: Notify) -> Instance:
    chunks = (chunk for _, chunk in read_chunks(path))
    line, simple, sites, customers, head = _header(path, chunks)
    require_size(sites, customers, sites * customers, f"{path}, line {line}")
    skipped = 3 if simple else 2
    count = sites * (customers + 2) if simple else 2 * sites + customers * (sites + 1)

    def where(index: int) -> str:
        return locate(path, index + skipped, line)

    shape = f"{sites:,} sites and {customers:,} customers"
    found = 0
    column = NumberColumn(decimal, where, blank="" if simple else "capacity")
    for chunk in itertools.chain([head], chunks):
        scanned = _scan(chunk, notify) if count >= SCAN_FROM and column.takes_points else None
        cells = words(chunk) if scanned is None else []
        length = len(cells) if scanned is None else len(scanned)
        if found + length > count:
            column.add(cells[: count - found])
            raise InputError(f"{where(count)}: the file goes on after the data of {shape}")
        if scanned is None:
            column.add(cells)
        else:
            column.add_parsed(scanned, "." in chunk)
        found += length
    values = column.finish(None, point_is_usual=True)
    if found < count:
        raise InputError(
            f"{where(count)}: the file is truncated: it ends after {found:,} of the "
            f"{count:,} numbers that {shape} need"
        )

    if simple:
        fixed_at = np.arange(sites) * (customers + 2) + 1
        if len(wrong := np.flatnonzero(values[fixed_at - 1] != np.arange(1, sites + 1))):
            at = int(fixed_at[wrong[0]]) - 1
            raise InputError(f"{where(at)}: expected site {wrong[0] + 1}, but found {values[at]:g}")
        costs, demand = values.reshape(sites, -1)[:, 2:].T, None
    else:
        fixed_at = np.arange(sites) * 2 + 1
        values[fixed_at - 1] = 0  # Capacities are ignored.
        rows = values[2 * sites :].reshape(customers, -1)
        costs, demand = rows[:, 1:], rows[:, 0]
    if np.isnan(values.min()):
        raise InputError(f"{where(int(np.isnan(values).argmax()))}: 'capacity' is not a number")
    if len(huge := fixed_at[values[fixed_at] > LARGEST_COST]):
        raise InputError(f"{where(int(huge[0]))}: a fixed cost must be finite")
    return Instance(values[fixed_at], costs, demand=demand, name=str(path))


def _header(path: Path, chunks: Iterator[str]) -> tuple[int, bool, int, int, str]:
    """The size line's number, whether the format is the simple one, the size, and what follows."""
    text = "".join(itertools.islice(chunks, 2))
    named, titles, position, line = False, 0, 0, 1
    while position < len(text) and titles <= TITLE_LINES:
        end = text.find("\n", position) + 1 or len(text)
        first = words(text[position : min(end, position + 1000)])
        if first and all(is_number(word) for word in first[:2]):
            break
        named |= bool(first) and first[0].upper().startswith("FILE")
        titles += bool(first)
        position, line = end, line + 1
    else:
        if not titles:
            raise InputError(f"{path}: the file is empty")
        raise InputError(
            f"{path}, line 1: is not an OR-Library or UflLib file: no line gives the numbers of "
            "sites and customers. Tables go to --costs, --sites and --customers"
        )
    ahead = list(itertools.islice(_WORD.finditer(text, position), 4))
    start = [match.group() for match in ahead]
    if len(start) < 2 or not all(_SIZE.fullmatch(word) for word in start[:2]):
        raise InputError(
            f"{path}, line {line}: expected whole numbers of sites and customers, "
            f"but found {' '.join(start[:2])[:60]!r}"
        )
    simple = start[2:3] == ["0"] and (named or len(first) == 3)
    if named and len(first) == 3 and not simple:
        raise InputError(f"{path}, line {line}: the third number must be 0, not {start[2]!r}")
    sites, customers = (int(re.sub(r"[^\d-]", "", word)) for word in start[:2])
    return line, simple, sites, customers, text[ahead[2 if simple else 1].end() :]


def _scan(chunk: str, notify: Notify) -> Array | None:
    from parallel_splp.kernels.jit import loading
    from parallel_splp.kernels.scan import scan_numbers

    text = np.frombuffer(chunk.encode() + b" ", np.uint8)
    values = np.empty(len(text) // 2 + 1)
    with loading(notify):
        count = scan_numbers(text, values)
    return values[:count].copy() if count >= 0 else None
