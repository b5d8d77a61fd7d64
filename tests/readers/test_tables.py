"""Planners' tables in, plans out."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import answer, awkward_case, in_process

from parallel_splp import InputError, read, read_tables, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SITES = "Site,Fixed cost (EUR),capacity\nNörd,1200.5,9\n=A1,30,9\n"
CUSTOMERS = "id,demand\n007,2\n0.10,1\nc,3\n"
WIDE = "to,=A1,Nörd\nc,5,\n007,1500.25,1\n0.10,3,4\n"
TURNED = ",c,007,0.10\n=A1,5,1500.25,3\nNörd,inf,1,4\n"
LONG = "customer,site,cost\nc,=A1,5\n007,=A1,1500.25\n007,Nörd,1\n0.10,=A1,3\n0.10,Nörd,4\n"
EXPECTED = [[2, 3000.5], [4, 3], [np.inf, 15]]
ALL = "--costs", "costs.csv", "--sites", "sites.csv", "--customers", "customers.csv"


def german(content):
    return content.replace(",", ";").replace("1200.5", "1.200,5").replace("1500.25", "1.500,25")


def workbook(content):
    book, image = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = "A title"
    for number, row in enumerate(csv.reader(io.StringIO(content)), 3):
        for column, value in enumerate(row, 2):
            numeric = value[:1] in tuple("123456789")
            cell = book.active.cell(number, column, float(value) if numeric else value or None)
            cell.data_type = "n" if numeric or not value else "s"
    book.save(image)
    return image.getvalue()


SAVED = {
    "plain": str.encode,
    "bom": lambda k: k.encode("utf-8-sig"),
    "utf-16 tabs": lambda k: k.replace(",", "\t").encode("utf-16"),
    "cp1252 crlf": lambda k: k.replace("\n", "\r\n").encode("cp1252"),
    "cr": lambda k: k.replace("\n", "\r").encode(),
    "german": lambda k: german(k).encode(),
    "declared": lambda k: ("sep=;\n" + german(k)).encode(),
    "thousands": lambda k: (
        k.replace("1200.5", '"1,200.5"').replace("1500.25", '"1,500.25" ').encode()
    ),
    "spaces": lambda k: k.replace(",", " , ").replace("demand", "DEMAND").encode(),
    "title": lambda k: ("Plan 2026,,\n\n" + k).encode(),
    "empty rows": lambda k: k.replace("\n", "\n,,\n\n").encode(),
    "trailing commas": lambda k: k.replace("\n", ",,\n").encode(),
    "empty column": lambda k: re.sub("(?m)^(.*?),", r"\1,,", k).encode(),
    "xlsx": workbook,
}


def tables(costs=WIDE, sites=SITES, customers=CUSTOMERS, save=str.encode, **options):
    files = {}
    for name, content in {"costs": costs, "sites": sites, "customers": customers}.items():
        if content is not None:
            files[name] = Path(f"{name}.csv")
            files[name].write_bytes(save(content))
    return read_tables(**files, **options)


def matrix(instance):
    columns = (np.full(instance.customers, site) for site in range(instance.sites))
    return np.column_stack([instance._costs.of(column) for column in columns]).tolist()


@pytest.mark.parametrize("costs", [WIDE, TURNED, LONG])
@pytest.mark.parametrize("form", SAVED)
def test_every_layout_and_saved_form_is_joined_by_id(costs, form):
    instance = tables(costs, save=SAVED[form])
    assert instance.places.site_ids == ("Nörd", "=A1")
    assert instance.places.customer_ids == ("007", "0.10", "c")
    assert instance.fixed_costs.tolist() == [1200.5, 30]
    assert matrix(instance) == EXPECTED


@pytest.mark.parametrize("marker", ["9999", "none at all", "-1"])
def test_the_unreachable_value_forbids_a_pair(marker):
    assert matrix(tables(WIDE.replace("5,\n", f"5,{marker}\n"), unreachable=marker)) == EXPECTED


def test_columns_in_any_order_with_remarks_and_fixed_spaces():
    costs = "a,b,Remarks,c,zone\n1,2,ok,3,Old Town\n4,5,,6,Quay\n"
    instance = tables(costs, None, "demand,LSOA\n1,Quay\n2,Old\u00a0Town\n", fixed_cost=1)
    assert (instance.places.site_ids, matrix(instance)) == (("a", "b", "c"), [[4, 5, 6], [2, 4, 6]])


@pytest.mark.parametrize(
    ("name", "encoding"), [("Пермь", "cp1251"), ("北京", "gbk"), ("東京都", "cp932")]
)
def test_other_code_pages_are_asked_for_not_guessed(name, encoding):
    arguments = f",{name}\nx,1\n", None, None, lambda k: k.encode(encoding)
    with pytest.raises(InputError, match="line 1: .*--encoding"):
        tables(*arguments, fixed_cost=1)
    assert tables(*arguments, fixed_cost=1, encoding=encoding).places.site_ids == (name,)


@pytest.mark.parametrize(
    ("costs", "sites"),
    [
        (",a,b\nDepot,1,2\ny,3,4\n", ("a", "b")),
        ("customer,Depot,b\nx,1,2\ny,3,4\n", ("Depot", "b")),
    ],
)
def test_ids_that_look_like_headers(costs, sites):
    instance = tables(costs, None, None, fixed_cost=1)
    assert (instance.places.site_ids, matrix(instance)) == (sites, [[1, 2], [3, 4]])


def test_zero_demand_does_not_lift_a_ban():
    assert matrix(tables(customers=CUSTOMERS.replace("c,3", "c,0")))[2] == [np.inf, 0]


def test_a_matrix_may_carry_demand_and_fixed_costs():
    instance = tables(",a,b,demand\nx,1,2,10\ny,3,4,1\nfixed cost,5,6,\n", None, None)
    assert (matrix(instance), instance.fixed_costs.tolist()) == ([[10, 20], [3, 4]], [5, 6])


def test_frames_and_binary_instances_give_the_same():
    frames = {
        "costs": pd.read_csv(io.StringIO(LONG), dtype={"customer": str}),
        "sites": pd.read_csv(io.StringIO(SITES), index_col=0),
        "customers": pd.read_csv(io.StringIO(CUSTOMERS), dtype={"id": str}),
    }
    assert matrix(read_tables(**frames)) == EXPECTED
    original = tables(LONG, open_ids=["Nörd"])
    in_process("convert", *ALL, "--open", "Nörd", "--output", "all.h5")
    assert read("all.h5").checksum == original.checksum


def test_coordinates_give_great_circle_km_or_straight_lines():
    point = {"type": "Point", "coordinates": [179.5, 0]}
    feature = {"type": "Feature", "properties": {"name": "s"}, "geometry": point}
    sites = json.dumps({"type": "FeatureCollection", "features": [feature]})
    round_world = tables(None, sites, "id,Latitude,Longitude\na,0,-179.5\nb,90,0\n", fixed_cost=1)
    np.testing.assert_allclose(matrix(round_world), [[111.19508], [10007.5572]], rtol=1e-7)
    flat = tables(None, "id,x,y\ns,0,0\n", "id,x,y,demand\na,3,4,2\n", fixed_cost=1, unit_cost=10)
    assert matrix(flat) == [[100]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"customers": CUSTOMERS + "007,1\n"}, "customers.csv, row 5: duplicate id '007'.*row 2"),
        ({"customers": CUSTOMERS.replace("007", "7")}, "costs.csv, row 3: customer '007' is not"),
        ({"customers": CUSTOMERS + "d,1\n"}, "customers.csv, row 5: customer 'd' is not in"),
        ({"customers": CUSTOMERS.replace("c,3", "c,-3")}, "row 4, column 'demand'.* negative"),
        ({"customers": CUSTOMERS.replace("c,3", "c,")}, "row 4, column 'demand'.* missing"),
        ({"customers": "id;demand\n007;1.234\n0.10;1\nc;3\n"}, "row 2.*'1.234' is ambiguous"),
        ({"customers": 'id,demand\n007,"1,5"\n0.10,1.5\nc,3\n'}, "row 3.*'1.5' is not a number"),
        ({"customers": "id,demand,Demand\n007,1,2\n"}, "could both be the demand"),
        (
            {"customers": "id,lat,lon\n007,91,0\n"},
            "row 2, column 'lat': the latitude 91 is outside",
        ),
        ({"customers": CUSTOMERS + "Total,6\n"}, "row 5: 'Total' looks like a sum"),
        ({"costs": WIDE.replace("c,5,", "c,,")}, "no site can serve customer 'c'"),
        ({"costs": WIDE.replace("c,5,", "c,5")}, "row 2: has 2 cells"),
        ({"costs": WIDE.replace("c,5,", "c,5,1,1")}, "row 2: has 4 cells"),
        ({"costs": WIDE.replace("c,5", 'c,"5')}, "row 2: a quote is out of place"),
        ({"costs": WIDE.replace("c,5", "c,5?")}, "row 2, column '=A1': '5.' is not a number"),
        ({"costs": LONG + "c,=A1,6\n"}, "row 7: duplicate pair"),
        ({"costs": "from,to,cost\na,b,1\n"}, "--column site=to --column customer=from"),
        ({"costs": "1,2\n3,4\n"}, "a matrix needs ids"),
        ({"costs": None}, "need latitude and longitude"),
        ({"sites": None}, "no fixed costs"),
        ({"sites": "site,fixed,status\nNörd,1,maybe\n"}, "row 2: the status 'maybe'"),
        ({"sites": ""}, "needs a header"),
        ({"columns": {"demand": "people"}}, "demand=people: no table has it"),
        ({"closed_ids": ["=A1"]}, "no site that may open can serve customer 'c'"),
        ({"open_ids": ["Süd"]}, "--open Süd: .* no such site"),
        ({"open_ids": ["Nörd"], "closed_ids": ["Nörd"]}, "both as --open and as --closed"),
    ],
)
def test_mistakes_are_named_with_their_place(change, message):
    with pytest.raises(InputError, match=message):
        tables(**change)


def test_a_formula_without_a_value_is_not_taken_for_an_empty_cell():
    book = openpyxl.Workbook()
    for row in (["", "a", "b"], ["x", 1, "=1+1"]):
        book.active.append(row)
    book.save("costs.xlsx")
    with pytest.raises(InputError, match="cell C2: the formula has no saved value"):
        read_tables(costs="costs.xlsx", fixed_cost=1)


@given(
    st.lists(
        st.text("ab0 ,;\"'é.\n", min_size=1).map(str.strip).filter(bool),
        min_size=2,
        max_size=6,
        unique=True,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_ids_survive_any_dialect(ids, delimiter, quoting):
    content = io.StringIO()
    rows = [["site", "customer", "cost"], *(["s", name, k + 0.5] for k, name in enumerate(ids))]
    csv.writer(content, delimiter=delimiter, quoting=quoting).writerows(rows)
    instance = tables(content.getvalue(), None, None, fixed_cost=1)
    assert instance.places.customer_ids == tuple(ids)
    assert matrix(instance) == [[k + 0.5] for k in range(len(ids))]


@pytest.mark.parametrize("save", [str.encode, workbook])
def test_any_damage_gives_an_instance_or_a_message(save):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(200):
        content = bytearray(save((WIDE, LONG)[rng.integers(2)]))
        at = rng.integers(len(content))
        content[at : at + rng.integers(3)] = rng.bytes(rng.integers(3))
        Path("bad").write_bytes(content)
        try:
            assert read_tables(costs="bad", fixed_cost=1).sites > 0
        except InputError as error:
            refused += "bad" in str(error)
    assert refused > 50


def test_random_tables_with_statuses_match_brute_force():
    for seed in range(40):
        instance, costs, optimum = awkward_case(seed)
        status = np.select([instance._forced, instance._closed], ["existing", "ruled out"], "")
        sites = pd.DataFrame(
            {"id": range(instance.sites), "fixed": instance.fixed_costs, "status": status}
        )
        wide = pd.DataFrame(costs).rename(index="c{}".format)
        found = solve(
            tables(wide.to_csv(), sites.to_csv(index=False), None), generations=50, seed=1
        )
        assert found.cost == pytest.approx(optimum, rel=1e-9)


def test_the_run_says_what_it_read_and_what_it_saves():
    tables()
    done = in_process(*ALL, "--open", "=A1", "--assignments", "plan.csv")
    for remark in ("customers are rows", "1 of 6 pairs", "capacity = 'capacity'", "3 customers"):
        assert remark in done.stderr
    assert "1,798 (58.980%) against 3,048.5 for the existing sites alone" in done.stdout
    assert ["=A1", "2", "4", "30", "18", "4.5", "5"] in [
        line.split() for line in done.stdout.splitlines()
    ]
    assert Path("plan.csv").read_text("utf-8-sig").splitlines() == [
        "customer,site,demand,cost,distance",
        "007,Nörd,2.0,2.0,1.0",
        "0.10,'=A1,1.0,3.0,3.0",
        "c,'=A1,3.0,15.0,5.0",
    ]


def test_ids_stay_text_in_a_workbook():
    tables()
    assert answer(in_process(*ALL, "--assignments", "plan.xlsx", "--json"))["cost"] == 1250.5
    sheet = openpyxl.load_workbook("plan.xlsx").active
    cells = [(cell.value, cell.data_type) for cell in sheet[3]]
    assert cells == [("0.10", "s"), ("=A1", "s"), (1, "n"), (3, "n"), (3, "n")]
