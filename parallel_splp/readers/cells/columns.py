"""A column of cells. Each distinct text is looked at once, however many rows repeat it."""

import datetime
import math
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from numbers import Integral, Real
from typing import Any
from unicodedata import normalize

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.readers.numbers import DURATION, Typed, decimal_evidence, parse_cells
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

BLANKS = " \t\n\u00a0\u202f\u200b\ufeff\u3000"
DURATIONS_WITHIN = 200  # Rows, in which a column of durations has one.
Where = Callable[[int], str]


class Unsaved(Typed):
    """A formula whose result the workbook does not hold."""

    reference = ""

    @classmethod
    def at(cls, reference: str) -> "Unsaved":
        cell = cls(0)
        cell.reference = reference
        return cell


def as_cell(value: Any) -> str:
    if isinstance(value, Typed):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, Integral):
            return Typed(value)
        number = float(value)
        whole = number.is_integer() and abs(number) < 1e15
        return "" if math.isnan(number) else Typed(int(number) if whole else number)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).replace("\u00a0", " ").strip(BLANKS)


class Column:
    def __init__(self, cells: Iterable[str]) -> None:
        self._cells = list(cells)

    def __len__(self) -> int:
        return len(self._cells)

    def head(self, count: int) -> list[str]:
        return self._cells[:count]

    @cached_property
    def coded(self) -> tuple[Array, list[str]]:
        """Each row's number among the distinct texts, and those, in order of appearance."""
        seen: dict[str, int] = {}
        cells = (k if k.isascii() else normalize("NFC", k) for k in self._cells)
        return np.array([seen.setdefault(k, len(seen)) for k in cells], np.int32), list(seen)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.coded[0] == code))

    def holds_durations(self) -> bool:
        """Their numbers are minutes."""
        return any(DURATION.fullmatch(cell) for cell in self.head(DURATIONS_WITHIN))

    def unsaved(self) -> Unsaved | None:
        return next((cell for cell in self._cells if isinstance(cell, Unsaved)), None)

    def decimal_mark(self) -> tuple[str | None, str | None]:
        """The mark that some cell proves, or else a cell that could go both ways."""
        mark, doubtful = decimal_evidence(texts := self.coded[1])
        return mark, None if doubtful is None else texts[doubtful]

    def numbers(self, decimal: str, missing: Collection[str], where: Where) -> Array:
        """NaN for a cell that is empty or, in lower case, one of `missing`."""
        codes, texts = self.coded
        cells = ["" if text.casefold() in missing else text for text in texts] if missing else texts
        values: Array = parse_cells(cells, decimal, lambda k: where(self.first_row(k)))[codes]
        return values


class NumberCells(Column):
    """From a source that holds them as numbers."""

    def __init__(self, values: Array) -> None:
        self._cells = []
        self._are_durations = values.dtype.kind == "m"
        self._values = values / np.timedelta64(1, "m") if self._are_durations else values

    def holds_durations(self) -> bool:
        return self._are_durations

    def __len__(self) -> int:
        return len(self._values)

    def head(self, count: int) -> list[str]:
        return list(map(as_cell, self._values[:count].tolist()))

    @cached_property
    def coded(self) -> tuple[Array, list[str]]:
        import pyarrow as pa

        codes, distinct = _encode(pa.chunked_array([pa.array(self._values)]))
        return codes, list(
            map(str if self._values.dtype.kind in "iu" else as_cell, distinct.to_pylist())
        )

    def decimal_mark(self) -> tuple[str | None, str | None]:
        return None, None

    def numbers(self, decimal: str, missing: Collection[str], where: Where) -> Array:
        return _in_range(self._values.astype(float), where)


class ArrowText(Column):
    """Many texts, which Arrow codes or converts without making a Python object of each."""

    def __init__(self, texts: Any) -> None:
        self._cells = []
        self._texts = texts

    def __len__(self) -> int:
        return len(self._texts)

    def head(self, count: int) -> list[str]:
        return list(map(as_cell, self._texts[:count].to_pylist()))

    @cached_property
    def coded(self) -> tuple[Array, list[str]]:
        import pyarrow.compute as pc

        codes, distinct = _encode(self._texts)
        cleaned = pc.utf8_trim(pc.replace_substring(distinct, "\u00a0", " "), BLANKS)
        if cleaned.equals(distinct) and pc.all(pc.string_is_ascii(distinct)).as_py():
            return codes, distinct.to_pylist()
        merged, texts = Column(cleaned.to_pylist()).coded
        return merged[codes], texts

    def decimal_mark(self) -> tuple[str | None, str | None]:
        import pyarrow.compute as pc

        if mark := decimal_evidence(self.head(1000))[0]:
            return mark, None
        marked = pc.or_(*(pc.match_substring(self._texts, mark) for mark in ".,"))
        return Column(
            map(as_cell, pc.unique(self._texts.filter(marked)).to_pylist())
        ).decimal_mark()

    def numbers(self, decimal: str, missing: Collection[str], where: Where) -> Array:
        import pyarrow as pa
        import pyarrow.compute as pc

        texts = self._texts
        if decimal == ",":  # Any point now makes the cast fail, and leaves it to the slow way.
            texts = pc.replace_substring(pc.replace_substring(texts, ".", "!"), ",", ".")
        for attempt in range(2):
            try:
                return _in_range(_to_numpy(pc.cast(texts, pa.float64()), np.float64), where)
            except pa.ArrowInvalid:
                if not attempt:
                    texts = pc.utf8_trim(texts, BLANKS)
                    absent = pc.is_in(pc.utf8_lower(texts), pa.array(["", *missing], texts.type))
                    texts = pc.if_else(absent, "nan", texts)
        return super().numbers(decimal, missing, where)


def _to_numpy(chunked: Any, kind: type[np.number]) -> Array:
    """By the buffers, because Arrow's own way imports pandas."""
    parts = [k for k in chunked.chunks if len(k)]
    size = np.dtype(kind).itemsize
    views = [np.frombuffer(k.buffers()[1], kind, len(k), k.offset * size) for k in parts]
    return np.concatenate([np.empty(0, kind), *views])


def _encode(chunked: Any) -> tuple[Array, Any]:
    import pyarrow as pa

    coded = chunked.dictionary_encode()  # All chunks share one dictionary.
    indices = pa.chunked_array([chunk.indices for chunk in coded.chunks])
    return _to_numpy(indices, np.int32), coded.chunks[-1].dictionary


def _in_range(values: Array, where: Where) -> Array:
    if len(low := np.flatnonzero(values < -LARGEST_COST)):
        raise InputError(f"{where(int(low[0]))}: {values[low[0]]:g} is out of range")
    return values
