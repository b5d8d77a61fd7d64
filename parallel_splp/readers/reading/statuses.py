"""Which sites exist already, and which are ruled out."""

from functools import partial

import numpy as np

from parallel_splp.model.place_columns import Names, PlaceColumn, simplify
from parallel_splp.readers.reading.roles import flag, question
from parallel_splp.readers.reading.stated import Stated
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import NO, STATUSES, YES, words
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

CANDIDATE, EXISTING, RULED_OUT = range(3)
# A column of words such as 'closed', and one of yes and no. Both hold the numbers above.
STATUS = PlaceColumn("status", "status", "statuses", Names(""), blank=CANDIDATE)
EXISTS = PlaceColumn(
    "existing", "mark for existing", "marks for existing", Names(""), blank=CANDIDATE
)
MOST_SPELLINGS = 8  # In a column of statuses: a few ways to write each of three.

_CODES = {"free": CANDIDATE, "open": EXISTING, "closed": RULED_OUT}
_OF_WORD = {word: _CODES[status] for status, spellings in STATUSES.items() for word in spellings}
_OF_MARK = dict.fromkeys(YES, EXISTING) | dict.fromkeys(NO, CANDIDATE) | {"-1": RULED_OUT}


def _said(cell: str) -> str:
    """As `simplify`, which would drop the sign of -1."""
    return "-1" if cell.replace("\u2212", "-") in ("-1", "-1.0", "-1,0") else simplify(cell)


def status_named(word: str) -> int | None:
    return (_OF_WORD | _OF_MARK).get(_said(word))


def holds_marks(table: Table, column: int) -> bool:
    """Whether it has nothing but yes, no and -1."""
    is_likely = all(_said(cell) in _OF_MARK for cell in table.sample(column))
    return is_likely and all(_said(cell) in _OF_MARK for cell in table.columns[column].coded[1])


def find_statuses(table: Table, among: list[int], remarks: Remarks) -> dict[PlaceColumn, int]:
    def said(k: int) -> set[str]:
        return set(map(_said, table.columns[k].coded[1]))

    few = [k for k in among if len(set(table.sample(k))) <= MOST_SPELLINGS]
    status = table.find(STATUS.role, among)
    marks = table.find(EXISTS.role, [k for k in few if holds_marks(table, k)])
    if status is None:
        telling = {"existing", "required", "candidate"}
        worded = [k for k in few if said(k) <= _OF_WORD.keys() and said(k) & telling]
        worded = [k for k in worded if not table.roles.is_taken(table.header[k])]
        status = table.roles.only(worded, STATUS.role, table.header, table.name)
    for k in among:
        header = table.header[k]
        if k in (status, marks) or table.roles.is_taken(header):
            continue
        if "existing" in words(header) or (k in few and "existing" in said(k)):
            table.used.add(k)
            remarks.warn(
                f"{table.name}: {header!r} seems to mark existing sites, but is not read: use yes "
                "and no, or --open"
            )
    return {column: k for column, k in ((STATUS, status), (EXISTS, marks)) if k is not None}


def read_statuses(table: Table, column: PlaceColumn, at: int) -> Stated:
    header = table.header[at]
    codes, texts = table.columns[at].coded
    said = list(map(_said, texts))
    is_named = table.roles.is_taken(header)
    known = _OF_MARK if column == EXISTS else _OF_WORD | _OF_MARK if is_named else _OF_WORD
    if column == EXISTS and "-1" in said and not set(said) & set(YES):
        if not is_named:
            answers = (
                f"{flag('status', header)}  if it does",
                f"{flag('existing', header)}  if it means yes",
            )
            raise question(f"{table.name}: -1 under {header!r} may rule a site out", answers)
        known = known | {"-1": EXISTING}  # As Access and Visual Basic write yes.
    for code in (code for code, word in enumerate(said) if word not in known):
        row = table.columns[at].first_row(code)
        if column == EXISTS:
            raise InputError(f"{table.where(row, at)}: {texts[code]!r} is neither yes nor no")
        way_on = f"{flag('unused', header)} leaves the column out"
        if said[code] in _OF_MARK:
            way_on = f"{flag('status', header)} reads 1 as open and -1 as closed"
        raise InputError(
            f"{table.where(row)}: the status {texts[code]!r} is not 'open', 'closed', 'candidate' "
            f"or empty; {way_on}"
        )
    values = np.array([known[word] if word else np.nan for word in said], float)[codes]
    return Stated(values, partial(table.where, column=at), header)


def combined(statuses: Array, marks: Array) -> Array:
    """A mark for existing counts only for a site that its status leaves free."""
    return np.where(statuses == CANDIDATE, marks, statuses)
