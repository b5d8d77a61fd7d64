"""A random instance, cut into files and saved in random ways, reads back or is asked about."""

import csv
import gzip
import io
import zipfile
from typing import NamedTuple

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from support import CASES

from parallel_splp import InputError, read_tables
from parallel_splp.model.place_columns import CAPACITY, CUSTOMER_LIMIT, MIN_LOAD, UNSERVED_COST
from parallel_splp.readers.instance import definition_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEADERS = {
    "site": ["site", "Depot", "Facility ID", "warehouse_name"],
    "customer": ["customer", "Client", "Customer ID"],
    "fixed_cost": ["fixed_cost", "Fixed cost (EUR)", "Opening cost", "Annual fixed cost"],
    "capacity": ["capacity", "Max capacity", "Storage capacity", "CAPACITY"],
    "min_load": ["min_load", "Minimum load", "capacity_min"],
    "status": ["status", "Status"],
    "demand": ["demand", "Total demand", "Population", "qty"],
    "max_distance": ["Reach (km)"],
    "unserved_cost": ["Price"],
}
NAMES = ["Oak", "007", "Zürich", "St. Mary's", "a, b", 'The "Mill"', "1e3", "x;y", "Quay 2", "=1+1"]
KINDS = {
    "site": ("fixed_cost", "capacity", "min_load", "status"),
    "customer": ("demand", "max_distance", "unserved_cost"),
}


class Truth(NamedTuple):
    ids: dict  # By the kind of place.
    columns: dict  # By role, with None for a blank.
    km: np.ndarray


def random_truth(rng):
    sites, customers = rng.integers(2, 5), rng.integers(2, 6)
    names = rng.permutation(NAMES).tolist()

    def amounts(count, blanks=0.0):
        values = (rng.uniform(1, 9, count) * rng.choice([1, 1000])).round(rng.choice([0, 2, 3]))
        return [None if rng.random() < blanks else k for k in values.tolist()]

    columns = {"fixed_cost": amounts(sites), "demand": amounts(customers)}
    optional = {
        "capacity": amounts(sites, 0.2),
        "min_load": amounts(sites, 0.2),
        "status": [None, *rng.choice(["existing", "closed", "candidate"], sites - 1).tolist()],
        "max_distance": amounts(customers, 0.2),
        "unserved_cost": amounts(customers, 0.2),
    }
    columns |= {role: values for role, values in optional.items() if rng.random() < 0.6}
    km = np.reshape(amounts(sites * customers), (customers, sites))
    km[:, 1:][rng.random((customers, sites - 1)) < 0.15] = np.inf
    return Truth({"site": names[:sites], "customer": names[sites:][:customers]}, columns, km)


def header_of(role, rng):
    return str(rng.choice(HEADERS[role]))


def lists_of(kind, roles, truth, rng):
    """Tables that between them state every value, some twice and some beside a blank."""
    ids = truth.ids[kind]
    tables = []
    groups = [roles] if rng.random() < 0.5 else [roles[::2], roles[1::2]]
    for group in groups:
        everyone = rng.permutation(len(ids))
        batches = [everyone] if rng.random() < 0.6 else [everyone[:-1], everyone[-2:]]
        for number, batch in enumerate(batches):
            rows = [[ids[k], *(truth.columns[role][k] for role in group)] for k in batch]
            if number and group and rng.random() < 0.5:  # Its first place is in both batches.
                rows[0][1] = None
            order = rng.permutation(len(group) + 1)
            table = [[header_of(role, rng) for role in (kind, *group)], *rows]
            tables.append([[row[k] for k in order] for row in table])
    return tables


def cost_tables(of_sites, of_customers, truth, rng):
    """A matrix either way round, or a long table in batches with units of their own."""
    sites, customers = truth.ids.values()
    columns = truth.columns
    if rng.random() < 0.4:
        rows = [["customer / site (km)", *sites, *(header_of(k, rng) for k in of_customers)]]
        for j, name in enumerate(customers):
            cells = [None if k == np.inf else k for k in truth.km[j].tolist()]
            rows.append([name, *cells, *(columns[role][j] for role in of_customers)])
        for role in of_sites:
            rows.append([header_of(role, rng), *columns[role], *[None] * len(of_customers)])
        if rng.random() < 0.5:
            rows = [list(line) for line in zip(*rows, strict=True)]
            rows[0][0] = "site / customer (km)"
        return [rows]
    pairs = rng.permutation([(j, i) for j in range(len(customers)) for i in range(len(sites))])
    tables = []
    for batch in np.array_split(pairs, rng.integers(1, 3)):
        header, per_km = [("distance (km)", 1), ("Meters", 1000)][rng.integers(2)]
        rows = [[header_of(k, rng) for k in ("site", "customer", *of_sites, *of_customers)]]
        rows[0].append(header)
        for j, i in batch:
            about = [*(columns[k][i] for k in of_sites), *(columns[k][j] for k in of_customers)]
            far = truth.km[j, i] * per_km
            rows.append([sites[i], customers[j], *about, None if far == np.inf else round(far, 3)])
        order = rng.permutation(len(rows[0]))
        tables.append([[row[k] for k in order] for row in rows])
    return tables


def as_text(rows, rng):
    """As spreadsheets and Windows save a table."""
    delimiter = str(rng.choice([",", ";", "\t"]))
    decimal = "," if delimiter != "," and rng.random() < 0.6 else "."
    # Between tabs, 1.200 alone is read as a decimal, so only the other dialects group thousands.
    thousands = "," if rng.random() < 0.3 and (delimiter, decimal) != ("\t", ",") else ""

    def shown(cell):
        if not isinstance(cell, float):
            return cell
        number = f"{cell:{thousands}.3f}".rstrip("0").rstrip(".")
        return number.translate(str.maketrans(".,", ",.")) if decimal == "," else number

    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]).item()
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator=str(rng.choice(["\n", "\r\n"])), quoting=quoting
    )
    if rng.random() < 0.2:
        text.write(f"sep={delimiter}\r\n")
    if rng.random() < 0.2:
        writer.writerows([["Plan for next year"], []])
    margin = [""] * rng.choice([0, 0, 2])
    writer.writerows([*map(shown, row), *margin] for row in rows)
    writer.writerows([[""] * len(rows[0])] * rng.choice([0, 0, 2]))
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def save(rows, stem, rng):
    form = rng.choice(["csv", "csv", "csv", "gz", "zip", "xlsx", "parquet"])
    path = stem.with_suffix(f".{form}")
    if form == "parquet":
        parquet.write_table(
            pa.table({name: cells for name, *cells in zip(*rows, strict=True)}), path
        )
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in (cell for row in book.active for cell in row if isinstance(cell.value, str)):
            cell.data_type = "s"
        book.save(path)
    elif form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("table.csv", as_text(rows, rng))
    else:
        path.write_bytes((gzip.compress if form == "gz" else bytes)(as_text(rows, rng)))
    return path


def assert_same(given, truth):
    order = {
        "site": [given.places.site_ids.index(k) for k in truth.ids["site"]],
        "customer": [given.places.customer_ids.index(k) for k in truth.ids["customer"]],
    }
    assert (given.customers, given.sites) == truth.km.shape
    in_km = given.unit.size / 1000
    read = {"fixed_cost": (given.fixed_costs, None), "demand": (given.places.demand, None)}
    for column in (CAPACITY, MIN_LOAD, CUSTOMER_LIMIT, UNSERVED_COST):
        scale = in_km if column.is_distance else 1
        read[column.role] = given.values_of(column) * scale, column.blank
    for kind, roles in KINDS.items():
        for role in (k for k in roles if k != "status"):
            values, blank = read[role]
            stated = truth.columns.get(role, [None] * len(values))
            expected = [blank if k is None else k for k in stated]
            np.testing.assert_allclose(values[order[kind]], expected, err_msg=role)
    statuses = truth.columns.get("status", [None] * given.sites)
    assert given.forced[order["site"]].tolist() == [k == "existing" for k in statuses]
    assert given.closed[order["site"]].tolist() == [k == "closed" for k in statuses]
    far = [given.measured.of(np.full(given.customers, k))[order["customer"]] for k in order["site"]]
    np.testing.assert_allclose(np.transpose(far) * in_km, truth.km)


def test_any_shape_reads_back_as_itself_or_is_asked_about(tmp_path):
    asked = 0
    cases = CASES // 5
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        truth = random_truth(rng)
        tables = {}
        beside_costs = {}
        for kind, roles in KINDS.items():
            present = [role for role in roles if role in truth.columns]
            in_costs = [k for k in present if k != "status" and rng.random() < 0.3]
            # A limit in a cost table may be either end's, so it stays in the customers' list.
            beside_costs[kind] = [k for k in in_costs if k != "max_distance"]
            listed = [k for k in present if k not in beside_costs[kind] or rng.random() < 0.3]
            tables[f"{kind}s"] = lists_of(kind, listed, truth, rng) if listed else []
        tables["costs"] = cost_tables(*beside_costs.values(), truth, rng)
        files = {
            role: [save(rows, tmp_path / f"{role}{k}", rng) for k, rows in enumerate(own)]
            for role, own in tables.items()
        }
        named = {k: HEADERS[k] for k in ("max_distance", "unserved_cost") if k in truth.columns}
        try:
            given = definition_of(read_tables(**files, columns=named))
            assert_same(given, truth)
        except InputError as error:
            assert "--decimal" in str(error) or "Add one of these" in str(error), (seed, error)
            asked += 1
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}") from None
    assert asked < cases / 3
