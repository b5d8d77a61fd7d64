"""The tables of a page."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parallel_splp.model.answer import Answer, flows_of
from parallel_splp.model.definition import labels_of
from parallel_splp.model.large_answer import customer_count
from parallel_splp.model.tables import (
    added_tables,
    by_name,
    flow_table,
    for_people,
    labelled,
    rows_of,
    site_table,
)
from parallel_splp.report.words import names_existing_sites
from parallel_splp.support.arrays import Array

MOST_ROWS, MOST_CUSTOMER_ROWS = 2000, 300  # Over all plans of a page.


class Sheet(NamedTuple):
    """A table. Text is shown as it is, and numbers for people."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""


def _sheet(
    title: str, columns: dict[str, Array], key: Array, most: int, which: str, count: int
) -> Sheet:
    """The `most` rows with the highest `key`, of `count` in all."""
    shown = np.sort(np.argsort(-key, kind="stable")[:most])
    note = f"The {most:,} {which}, of {count:,}. --assignments writes all." if count > most else ""
    header = [name.replace("_", " ").capitalize() for name in columns]
    return Sheet(title, header, list(rows_of({k: v[shown] for k, v in columns.items()})), note)


def sheets_of(result: Answer, plans: int) -> list[Sheet]:
    """The more `plans` a page has, the fewer rows each gets."""
    sites = by_name(for_people(result, site_table(result)))
    customers = by_name(for_people(result, flow_table(result)))
    sites["existing"] = np.where(
        sites["existing"], "existing", "new" if names_existing_sites(result) else "open"
    )
    sites = {k.replace("existing", "status"): v for k, v in sites.items()}
    customers["site"] = np.where(flows_of(result).site < 0, "(unserved)", customers["site"])
    for columns, kind in ((sites, "site"), (customers, "site"), (customers, "customer")):
        if labels_of(result.places, kind):
            columns[kind] = np.array(labelled(result, kind, columns[kind]), object)
    most = max(MOST_ROWS // plans, 5)
    far = np.nan_to_num(customers["distance"], nan=np.inf)
    rows = min(most, MOST_CUSTOMER_ROWS)
    flows = max(len(far), customer_count(result))
    return [
        _sheet("Open sites", sites, sites["demand"], most, "with most demand", len(sites["site"])),
        _sheet("Customers", customers, far, rows, "farthest or unserved", flows),
        *(_added_sheet(name, by_name(table), most) for name, table in added_tables(result).items()),
    ]


def _added_sheet(name: str, columns: dict[str, Array], most: int) -> Sheet:
    count = len(next(iter(columns.values())))
    title = name.replace("_", " ").capitalize()
    return _sheet(title, columns, np.zeros(count), most, "first", count)
