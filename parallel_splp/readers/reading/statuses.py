"""Which sites exist already, and which are ruled out."""

import numpy as np

from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import NO, STATUSES, YES, simplify, words
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

CANDIDATE, EXISTING, RULED_OUT = range(3)
_CODES = {"free": CANDIDATE, "open": EXISTING, "closed": RULED_OUT}
_STATUS_OF = {word: _CODES[status] for status, spellings in STATUSES.items() for word in spellings}


def read_statuses(table: Table, remarks: Remarks) -> tuple[dict[str, int], Array]:
    """From a column of words such as 'existing', and from one of yes and no."""

    def said(k: int) -> set[str]:
        return set(map(simplify, table.columns[k].coded[1]))

    def cells(k: int) -> list[str]:
        codes, texts = table.columns[k].coded
        return [texts[code] for code in codes.tolist()]

    few = [k for k in table.all if len(set(table.sample(k))) < 9]
    yes_no = [k for k in few if said(k) <= {*YES, *NO}]
    status = table.find("status")
    existing = table.find("existing", yes_no)
    if status in yes_no and any(said(status)) and table.roles.is_taken(table.header[status]):
        status, existing = None, status
    if status is None:
        worded = [
            k
            for k in few
            if said(k) <= _STATUS_OF.keys() and said(k) & {"existing", "required", "candidate"}
        ]
        status = table.roles.only(worded, "status", table.header, table.name)
    statuses = np.full(len(table), CANDIDATE)
    for row, cell in enumerate([] if status is None else cells(status)):
        if simplify(cell) not in _STATUS_OF:
            raise InputError(
                f"{table.where(row)}: the status {cell!r} is not 'open', 'closed', 'candidate' or "
                "empty"
            )
        statuses[row] = _STATUS_OF[simplify(cell)]
    for row, cell in enumerate([] if existing is None else cells(existing)):
        if simplify(cell) not in (*YES, *NO):
            raise InputError(f"{table.where(row, existing)}: {cell!r} is neither yes nor no")
        if simplify(cell) in YES and statuses[row] == CANDIDATE:
            statuses[row] = EXISTING
    for k in table.all:
        if k not in (status, existing) and (
            "existing" in words(table.header[k]) or (k in few and "existing" in said(k))
        ):
            table.used.add(k)
            remarks.warn(
                f"{table.name}: {table.header[k]!r} seems to mark existing sites, but is not "
                "read: use yes and no, or --open"
            )
    marks = {"status": status, "existing": existing}
    return {role: k for role, k in marks.items() if k is not None}, statuses
