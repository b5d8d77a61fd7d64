"""Splitting a long table into shares of rows that can be read one by one, on any rank."""

import itertools
import json
from bisect import bisect_left
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.readers.cells.delimited import delimiter_of
from parallel_splp.readers.cells.grid import Body, Grid

BLOCK = 2**16  # Bytes of text, after which a share can end.


@dataclass(frozen=True)
class Share:
    path: Path
    rows: range  # Counted from 0, below the header.
    text: range | None = None  # The bytes of those rows, in a CSV file.

    def read_text(self) -> bytes:
        """With the header."""
        assert self.text is not None
        with open(self.path, "rb") as stream:
            header = stream.readline()
            stream.seek(self.text.start)
            return header + stream.read(len(self.text))

    def read_parquet(self) -> Any:
        import pyarrow
        from pyarrow import parquet

        file = parquet.ParquetFile(self.path)
        batches = []
        sizes = (file.metadata.row_group(k).num_rows for k in range(file.num_row_groups))
        for group, (begin, end) in enumerate(itertools.pairwise([0, *itertools.accumulate(sizes)])):
            if begin >= self.rows.stop or end <= self.rows.start:
                continue
            for batch in file.iter_batches(row_groups=[group], use_threads=False):
                first, last = (
                    min(max(k - begin, 0), len(batch)) for k in (self.rows.start, self.rows.stop)
                )
                batches += [batch.slice(first, last - first)] if first < last else []
                if (begin := begin + len(batch)) >= self.rows.stop:
                    break
        return pyarrow.Table.from_batches(batches, file.schema_arrow)

    def renumbered(self, grid: Grid) -> Grid:
        """So that messages name a row by its place in the whole file."""

        def body(skip: int, width: int) -> Body:
            columns, numbers, shortest = grid.body(skip, width)
            shortest = shortest and (shortest[0] + self.rows.start, shortest[1])
            return Body(columns, np.add(numbers, self.rows.start), shortest)

        return replace(grid, body=body, rows_before=self.rows.start)


class Splitter:
    """Says where the shares of a file can end. If `rows` is 0, the file must be read whole."""

    def __init__(self, path: Path, rows: int, blocks: list[tuple[int, int]] | None = None) -> None:
        self._path = path
        self.rows = rows
        self._blocks = blocks

    @classmethod
    def of_parquet(cls, path: Path) -> "Splitter":
        """An index that pandas keeps as a range, and not as a column, would be lost."""
        from pyarrow import ArrowException, parquet

        try:
            file = parquet.ParquetFile(path)
            about = json.loads((file.schema_arrow.metadata or {}).get(b"pandas", "{}"))
        except (ArrowException, OSError, ValueError):
            return cls(path, 0)
        ranges = (k for k in about.get("index_columns", []) if isinstance(k, dict))
        has_ids = any(k["name"] or (k["start"], k["step"]) != (0, 1) for k in ranges)
        return cls(path, 0 if has_ids else int(file.metadata.num_rows))

    @classmethod
    def of_text(cls, path: Path, decimal_is_named: bool) -> "Splitter":
        """Every line must have as many cells as the first. A comma within a cell could be a decimal
        mark, which must be judged on the whole file unless the user has named it."""
        with open(path, "rb") as stream:
            header = stream.readline(BLOCK)
            mark = delimiter_of(header + stream.read(BLOCK)).encode()
            blocks = [(0, stream.seek(len(header)))]
            cuts = header.count(mark)
            while block := stream.read(BLOCK) + stream.readline(BLOCK):
                lines = block.count(b"\n") + (not block.endswith(b"\n"))
                in_doubt = mark != b"," and not decimal_is_named and b"," in block
                if not cuts or block.count(mark) != lines * cuts or b"\0" in block or in_doubt:
                    return cls(path, 0)
                blocks.append((blocks[-1][0] + lines, stream.tell()))
        return cls(path, blocks[-1][0], blocks)

    def shares(self, count: int) -> list[Share]:
        """Of about equal size."""
        ends = [self.rows * k // count for k in range(count + 1)]
        if self._blocks is None:
            return [Share(self._path, range(*pair)) for pair in itertools.pairwise(ends)]
        cuts = [self._blocks[bisect_left(self._blocks, (end, 0))] for end in ends]
        return [
            Share(self._path, range(first[0], last[0]), range(first[1], last[1]))
            for first, last in itertools.pairwise(cuts)
        ]
