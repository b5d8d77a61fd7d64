"""The OR-Library format and UflLib's simple format."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.model.definition import Definition
from parallel_splp.model.place_columns import CAPACITY
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.readers.layouts import other_layouts
from parallel_splp.readers.numbers import NumberColumn, is_number
from parallel_splp.readers.reading.stated import of_a_benchmark
from parallel_splp.readers.tokens import WORD, locate, words
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size
from parallel_splp.support.notify import Notify

SCAN_FROM = 2_000_000  # Numbers in a file from which the compiled scanner pays.
TITLE_LINES = 20
_SIZE = re.compile(r"[+-]?(?:\d{1,30}|\d{1,3}(?:[,.'\u00a0\u202f]\d{3}){1,9})")


class _Records:
    """Sorts the stream of numbers into records of `lead` numbers and then a line of `matrix`."""

    def __init__(self, matrix: Array, lead: int) -> None:
        self.leads = np.empty((len(matrix), lead))
        self.width = lead + matrix.shape[1]
        self._matrix = matrix
        self._done = 0
        self._pending = np.empty(0)

    def feed(self, values: Array) -> Array:
        """Take what still belongs here and return the rest."""
        values = np.concatenate([self._pending, values]) if len(self._pending) else values
        count = min(len(values) // self.width, len(self.leads) - self._done)
        records = values[: count * self.width].reshape(count, self.width)
        lines = slice(self._done, self._done + count)
        lead = self.leads.shape[1]
        self.leads[lines], self._matrix[lines] = records[:, :lead], records[:, lead:]
        self._done += count
        rest = values[count * self.width :]
        full = self._done == len(self.leads)
        self._pending = rest[: 0 if full else None].copy()
        return rest[: None if full else 0]


def read_benchmark(
    path: Path, chunks: Iterator[str], decimal: str | None, notify: Notify, is_sure: bool
) -> Definition:
    """Unless the user `is_sure` of the layout, lines that suggest another one are remarked on."""
    line, most, sites, customers, head = _header(path, chunks)
    simple = most is not None
    require_size(sites, customers, sites * customers, f"{path}, line {line}")
    costs = np.empty((customers, sites))
    of_sites = _Records(costs.T if simple else np.empty((sites, 0)), 2)
    of_customers = _Records(costs[: 0 if simple else None], 1)
    count = sum(len(part.leads) * part.width for part in (of_sites, of_customers))

    def where(index: int) -> str:
        return locate(path, index + (3 if simple else 2), line)

    column = NumberColumn(decimal, where, blank="" if simple else "capacity")
    found = 0
    shape = f"{sites:,} sites and {customers:,} customers"
    for values in _numbers(itertools.chain([head], chunks), column, count >= SCAN_FROM, notify):
        if found + len(values) > count:
            raise InputError(f"{where(count)}: the file goes on after the data of {shape}")
        for index in found + np.flatnonzero(np.isnan(values)):
            if index >= 2 * sites or index % 2:
                raise InputError(f"{where(int(index))}: 'capacity' is not a number")
        found += len(values)
        of_customers.feed(of_sites.feed(values))
    if found < count:
        raise InputError(
            f"{where(count)}: the file is truncated: it ends after {found:,} of the "
            f"{count:,} numbers that {shape} need"
        )
    ids, fixed = of_sites.leads.T  # In OR-Library files the first is a capacity.
    if simple and len(wrong := np.flatnonzero(ids != np.arange(1, sites + 1))):
        site = int(wrong[0])
        place = where(site * of_sites.width)
        raise InputError(f"{place}: expected site {site + 1}, but found {ids[site]:g}")
    if len(huge := np.flatnonzero(fixed > LARGEST_COST)):
        raise InputError(f"{where(int(huge[0]) * of_sites.width + 1)}: a fixed cost must be finite")
    demand = None if simple else of_customers.leads[:, 0]
    given = Instance(fixed, costs, demand=demand, name=str(path), allow_unserved=True)
    if simple:
        return replace(definition_of(given), most=most if most and most < sites else None)
    fault = doubt = ""
    for site in np.flatnonzero(np.isnan(ids))[:1]:
        fault = f"{where(2 * site)}: has the word 'capacity' for a number; give one with --capacity"
    if not is_sure and (others := other_layouts(f"{sites} {customers} {head}", sites, customers)):
        doubt = (
            f"{path}: is read in OR-Library's layout, but its lines suggest another; say which "
            f"with --format {' or '.join([*others, 'orlib'])}"
        )
    capacities = of_a_benchmark(ids, lambda site: where(2 * site), CAPACITY, fault)
    capacities = replace(capacities, warns=False, doubt=doubt)
    return replace(
        definition_of(given),
        columns={CAPACITY: capacities},
        warnings=((doubt,) if doubt else ()),
    )


def _numbers(
    chunks: Iterable[str], column: NumberColumn, scan: bool, notify: Notify
) -> Iterator[Array]:
    """The numbers, a piece at a time; each piece is good until the next is asked for."""
    room = np.empty(0)
    for chunk in chunks:
        if scan and column.takes_points:
            text = np.frombuffer(chunk.encode() + b" ", np.uint8)
            room = room if 2 * len(room) > len(text) else np.empty(len(text))
            if (count := _scan(text, room, notify)) >= 0:
                column.skip(count, "." in chunk)
                yield room[:count]
                continue
        column.add(words(chunk))
        yield column.take()
    yield column.finish(None, point_is_usual=True)


def _header(path: Path, chunks: Iterator[str]) -> tuple[int, int | None, int, int, str]:
    """The size line's number, the simple format's third number, the size, and what follows."""
    text = "".join(itertools.islice(chunks, 2))
    named = False
    titles = 0
    position = 0
    line = 1
    while position < len(text) and titles <= TITLE_LINES:
        end = text.find("\n", position) + 1 or len(text)
        first = words(text[position : min(end, position + 1000)])
        if first and all(is_number(word) for word in first[:2]):
            break
        named |= bool(first) and first[0].upper().startswith("FILE")
        titles += bool(first)
        position = end
        line = line + 1
    else:
        if not titles:
            raise InputError(f"{path}: the file is empty")
        raise InputError(
            f"{path}, line 1: is not an OR-Library, UflLib or TSPLIB file: no line gives the "
            "numbers of sites and customers. Tables go to --costs, --sites and --customers"
        )
    ahead = list(itertools.islice(WORD.finditer(text, position), 4))
    start = [match.group() for match in ahead]
    if len(start) < 2 or not all(_SIZE.fullmatch(word) for word in start[:2]):
        raise InputError(
            f"{path}, line {line}: expected whole numbers of sites and customers, "
            f"but found {' '.join(start[:2])[:60]!r}"
        )
    stated = named and len(first) == 3
    simple = stated or (start[2:3] == ["0"] and (named or len(first) == 3))
    if stated and not re.fullmatch("[0-9]{1,9}", start[2]):
        raise InputError(
            f"{path}, line {line}: the third number is the most open sites or 0, not {start[2]!r}"
        )
    sites, customers = (int(re.sub(r"[^\d-]", "", word)) for word in start[:2])
    most = int(start[2]) if simple else None
    return line, most, sites, customers, text[ahead[2 if simple else 1].end() :]


def _scan(text: Array, values: Array, notify: Notify) -> int:
    from parallel_splp.readers.scan import scan_numbers
    from parallel_splp.support.jit import loading  # Small files do without Numba.

    with loading(notify):
        return scan_numbers(text, values)
