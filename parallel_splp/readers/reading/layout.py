"""Whether a table of costs is long or a matrix."""

import itertools

from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.cost_table import CostsAndDistances, Hints
from parallel_splp.readers.reading.long import MOST_COLUMNS, Evidence, read_long
from parallel_splp.readers.reading.matrix import read_matrix
from parallel_splp.readers.reading.roles import question
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import PRODUCT, end_of, fit, is_known

NARROW = 12  # Columns, up to which a table may be long although its headers do not say so.


def read_costs(table: Table, hints: Hints) -> CostsAndDistances:
    says_yes_or_no = table.ends_in_words_for_yes() if hints.yes_no is None else hints.yes_no
    if says_yes_or_no:
        table.count_yes_as_one()
    read = read_long if _is_long(table, hints) else read_matrix
    return read(table, says_yes_or_no, hints)


def _is_long(table: Table, hints: Hints) -> bool:
    header = table.header
    named = [table.named(role) for role in ("site", "customer", "cost")]
    has_more = any(table.named(role) is not None for role in ("distance", PRODUCT))
    if has_more or named[2] is not None or None not in named[:2]:
        return True
    if len(header) < 3 or len(header) > MOST_COLUMNS or hints.matrix_ids:
        return False
    evidence = Evidence(table)
    texts = [k for k in table.all if table.is_text(k)]
    repeats = [count < evidence.rows for count in evidence.distinct]
    ends = [k for k in table.all if end_of(header[k]) is not None or k in named]
    costs = [k for k in table.all if k not in texts and fit(header[k], "cost")]
    numbers = len(header) - len(texts)
    if hints.rows and not all(repeats[k] for k in texts or [0]):
        return False
    # Under a site called Depot stand costs, and the ids of a matrix do not repeat.
    two_ends = len(ends) > 1 and (costs or numbers <= 3)
    if two_ends and (any(is_known(header[k]) for k in costs) or all(repeats[k] for k in ends[:2])):
        return True
    if len(ends) > 1 and len(header) == 3 and not costs and (numbers == 1 or repeats[0]):
        return True
    if len(header) > NARROW:
        return False
    if any(is_known(header[k]) for k in costs) and (
        len(header) == 3 or all(repeats[k] for k in texts or [0])
    ):
        return True
    if len(texts) > 1 and numbers == 1:
        return True
    labels = [k for k in texts if evidence.distinct[k] > 1] or texts or [0]
    if all(3 * evidence.distinct[k] <= 2 * evidence.rows for k in labels) and (
        texts or len(header) == 3 or ends
    ):
        return True
    whole = [
        k
        for k in table.all
        if repeats[k] and (k in texts or all(map(str.isdigit, table.sample(k))))
    ]
    for first, second in itertools.combinations(whole, 2):
        full = (
            evidence.distinct[first] * evidence.distinct[second]
            == evidence.together(first, second)
            == evidence.rows
        )
        if full and (
            first in texts or costs or evidence.rows >= 6 or not (texts or is_known(header[0]))
        ):
            if first in texts or costs or not is_number(header[-1]) and len(header) <= 5:
                return True
            answers = [
                "--rows customers",
                "--rows sites",
                "--column site=HEADER --column customer=HEADER",
            ]
            raise question(
                f"{table.top}: may be a matrix, or a long table of {header[first]!r} and "
                f"{header[second]!r}",
                answers,
            )
    return False
