"""Layouts that could be misread: each gives the right cost, a warning or a question."""

import csv
import io
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import CASES, answer, brute_force, in_process

from parallel_splp import InputError, load, read, read_tables
from parallel_splp.readers.cells import delimited
from parallel_splp.readers.instance import definition_of


def run(options="", status=0, command="solve", **files):
    """Rows of a file are separated by '|'."""
    words = shlex.split(options)
    for name, content in files.items():
        Path(f"{name}.csv").write_text(content.replace("|", "\n") + "\n")
        words += [f"--{name}", f"{name}.csv"]
    return in_process(command, *words, *["--json", "--prove"] * (command == "solve"), status=status)


GRID = "Oak,Mill,2|Oak,Quay,7|Elm,Mill,8|Elm,Quay,3"  # Both sites: 5 + 2 F.
LONG = "Oak,Mill,2|Oak,Quay,7|Oak,Dock,7|Elm,Mill,8|Elm,Quay,3|Elm,Dock,3"  # Both: 8 + 2 F.
POINTS = "id,x,y|a,0,0|b,10,0"


@pytest.mark.parametrize(
    ("options", "files", "cost"),
    [
        (
            "",
            {
                "costs": "km,name,DestinationName,demand|"
                "2.5,Oak,7.01,2|7.5,Oak,7.02,4|8.5,Elm,7.01,2|3.5,Elm,7.02,4"
            },
            21,
        ),
        ("", {"costs": f"Distribution Centre,Store,Cost|{LONG}"}, 10),
        (
            "",
            {
                "costs": f"origin,destination,minutes|{LONG}",
                "customers": "n,id|1,Mill|2,Quay|3,Dock",
            },
            10,
        ),
        ("--column customer=to_id", {"costs": f"from_id,to_id,travel_time|{LONG}"}, 10),
        ("--column site=1", {"costs": LONG}, 10),
        (
            "",
            {"costs": ",site,customer,value|0,Oak,Mill,2|1,Oak,Quay,7|2,Elm,Mill,8|3,Elm,Quay,3"},
            7,
        ),
        ("", {"costs": "site,customer,cost|Oak,Mill,2|Oak,Quay,NA|Elm,Mill,null|Elm,Quay,3"}, 7),
        ("", {"costs": "InputID,TargetID,Distance|a,b,0.5|b,a,0.5|a,c,9|c,a,9|b,c,8|c,b,8"}, 2.5),
        ("", {"costs": "depot,Mill,Quay,Dock|Oak,2,7,7|Elm,8,3,3"}, 10),
        ("", {"costs": ",Mill,Quay,Dock|Site 1,2,7,7|Site 2,8,3,3"}, 10),
        ("--rows sites", {"costs": ",Mill,Quay,Dock|Oak,2,7,7|Elm,8,3,3"}, 10),
        ("--column site=who", {"costs": "who,Mill,Quay,Dock|Oak,2,7,7|Elm,8,3,3"}, 10),
        ("", {"costs": "x,Mill,Quay,Supply|Oak,2,7,50|Elm,8,3,50|Demand,10,1,"}, 25),
        ("", {"costs": "zone,Latitude,Longitude,Oak,Elm|Mill,1.5,0.1,2,8|Quay,1.6,0.2,7,3"}, 7),
        ("", {"costs": "zone,Oak,Elm,Lowest|Mill,2,8,2|Total,9,11,5|Quay,7,3,3"}, 7),
        ("--rows customers", {"costs": "Oak,Elm|2.5,8.5|7.5,3.5"}, 8),
        ("--rows customers", {"costs": "Mill,2.5,8.5|Quay,7.5,3.5"}, 8),
        ("--rows customers", {"costs": "Oak,Elm|Mill,2,8|Quay,7,3"}, 7),
        ("--rows sites --matrix-ids none", {"costs": "2,7,7|8,3,3"}, 10),
        (
            "",
            {"costs": "customer,Oak,Elm|Mill,2,8", "sites": "site,Is existing?|Oak,no|Elm,yes"},
            4,
        ),
        (
            "",
            {
                "costs": "customer,Oak,Elm|Mill,2,8",
                "sites": "site,FacilityType|Oak,Candidate|Elm,Required",
            },
            4,
        ),
        (
            "",
            {
                "sites": "id,x,y|s,0,0",
                "customers": "id,x,y,Weight (kg each),Yearly demand|c,3,4,2,10",
            },
            51,
        ),
        ("", {"places": "town,x,y,population|Ash,0,0,5|Ash,30,40,5|,0,0.1,1"}, 2.1),
        ("", {"places": "X,Y|0,0|0,0.5|9,9"}, 2.5),
    ],
)
def test_the_right_reading_is_found(options, files, cost):
    found = answer(run(f"--fixed-cost 1 {options}", **files))
    assert (found["cost"], found["warnings"]) == (pytest.approx(cost), [])


def test_the_fixed_cost_is_not_the_cost_by_the_pallet():
    sites = "id,x,y,Cost (per pallet),Annual fixed cost|s,0,0,2,900"
    assert answer(run(sites=sites, customers=POINTS))["cost"] == 910
    assert (
        "no fixed costs"
        in run(status=2, sites="id,x,y,Cost (per pallet)|s,0,0,2", customers=POINTS).stderr
    )


@pytest.mark.parametrize(
    ("costs", "costs_of_answers"),
    [
        (f"origin,destination,km|{LONG}", {10, 7}),
        (f"Store,Thing,Cost|{LONG}", {10, 7}),
        (
            "OID,Name,OriginID,DestinationID,DestinationRank,Total_Miles|1,a,1,1,1,2.5|2,b,1,2,2,7.5|3,c,2,2,1,8.5|4,d,2,1,2,9.5",
            {13, 11},
        ),
        ("site,customer,Road km,Minutes|Oak,Mill,2,20|Oak,Quay,7,70", {10, 91}),
        ("Mill,9,2,5|Quay,1,8,4", {1 + 1, 2 + 1 + 2}),
        ("site,Mill,Quay,demand|Oak,2,7,1|Elm,8,3,1", {7, None}),
    ],
)
def test_two_readings_are_a_question_whose_answers_can_be_pasted(costs, costs_of_answers):
    lines = (
        run("--fixed-cost 1", status=2, costs=costs).stderr.partition("of these:\n")[2].splitlines()
    )
    assert len(lines) == 2
    found = set()
    for line in lines:
        refused = None in costs_of_answers and "sites" in line
        done = run(
            "--fixed-cost 1 " + line.strip().split("   ")[0], status=2 * refused, costs=costs
        )
        found.add(None if refused else answer(done)["cost"])
    assert found == costs_of_answers


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (
            {"costs": "site,customer,cost|Oak,Old Mill,1|Elm,old mill,2"},
            "'old mill' and 'Old Mill'",
        ),
        ({"costs": "customer,Oak,Elm|Mill,2,-1|Quay,7,3"}, "--unreachable=-1"),
        ({"costs": "customer,Oak,Elm|Mill,2,99999|Quay,7,3"}, "--unreachable=99999"),
        ({"costs": ",Oak,Elm|Mill,2,8|Quay,7,3"}, "--rows sites"),
        ({"costs": "site,customer,km|a,b,1|a,c,2|b,c,3|a,a,0|b,b,0|c,c,0"}, "one direction only"),
        ({"places": "id,X,Y|a,8.5,47.4|b,7.4,46.9"}, "look like degrees"),
        ({"sites": "id,lat,lon|a,47.4,8.5", "customers": "id,lat,lon|b,7.4,46.9"}, "look swapped"),
        ({"places": "id,x,y,POP2020|a,0,0,5"}, "--column demand=POP2020"),
    ],
)
def test_what_looks_wrong_is_a_warning_wherever_the_answer_goes(files, warning):
    done = run("--fixed-cost 1 --quiet --output run.h5", **files)
    assert warning in answer(done)["warnings"][0] and done.stderr.startswith("warning: ")
    assert warning in load("run.h5").warnings[0]
    options = [word for name in files for word in (f"--{name}", f"{name}.csv")]
    assert warning in in_process(*options, "--fixed-cost", 1).stdout.partition("Warning")[2]
    in_process("convert", *options, "--fixed-cost", 1, "--output", "instance.h5")
    assert warning in read("instance.h5").warnings[0]
    with pytest.warns(UserWarning, match=warning):
        assert read_tables(**{k: f"{k}.csv" for k in files}, fixed_cost=1).warnings


def test_inspect_shows_the_reading_and_solves_nothing():
    shown = run("--unit-cost 2", command="inspect", costs=f"plant,client,km|{GRID}").stdout
    assert "site = 'plant', customer = 'client', cost = 'km'" in shown
    assert ["Elm", "Quay", "3", "1", "6"] in [line.split() for line in shown.splitlines()]
    assert not Path("results").exists()


def random_table(rng, costs, sites, customers):
    """Rows of cells, and whether a person could tell from them alone which end is which."""
    site, customer = rng.choice(
        [["site", "customer"], ["Warehouse ID", "Store"], ["from", "to"], ["a", "b"]]
    )
    if rng.random() < 0.5:
        header = [site, customer, rng.choice(["cost", "Total_Length", "value"])]
        rows = [[s, c, costs[j, i]] for j, c in enumerate(customers) for i, s in enumerate(sites)]
        rows = [rows[k] for k in rng.permutation(len(rows))]
        if rng.random() < 0.3:
            header, rows = [*header, "Name"], [[*row, f"{row[0]} - {row[1]}"] for row in rows]
        order = rng.permutation(len(header))
        table, told = [[row[k] for k in order] for row in (header, *rows)], True
    else:
        table = [
            [customer, *sites],
            *([name, *row] for name, row in zip(customers, costs, strict=True)),
        ]
        if rng.random() < 0.3:
            table.append(["Total", *costs.sum(axis=0).round(2)])
        told = site not in ("from", "a")
        if rng.random() < 0.5:
            table = list(map(list, zip(*table, strict=True)))
            table[0][0] = site
        elif customer == "Store" or not told:
            table[0][0], told = rng.choice(["", "id"]), True  # Customers as rows is the convention.
    if rng.random() < 0.2:
        table = [[k - 1 if k else "", *row] for k, row in enumerate(table)]
    if rng.random() < 0.3:
        table = [["Plan for next year"], [], *table]
    return table, told


def save(rng, name, table):
    if rng.random() < 0.15:
        book = openpyxl.Workbook()
        for row in table:
            book.active.append([str(k) if isinstance(k, str) else k for k in row])
        book.save(name)
        return name
    delimiter, text = rng.choice(list(",;\t")), io.StringIO()
    comma = delimiter == ";"
    cells = [
        [str(k).replace(".", ",") if comma and isinstance(k, float) else k for k in row]
        for row in table
    ]
    csv.writer(text, delimiter=delimiter, quoting=int(rng.integers(2))).writerows(cells)
    Path(name).write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return name


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_any_layout_gives_the_same_optimum_or_a_question(monkeypatch):
    answered = 0
    for seed in range(2 * CASES):
        rng = np.random.default_rng(seed)
        monkeypatch.setattr(delimited, "ARROW_FROM", rng.choice([0, 10**6]))
        shape = rng.integers(2, 7, 2)
        costs = (
            rng.uniform(1, 40, shape).round(2) if rng.random() < 0.6 else rng.integers(1, 9, shape)
        )
        style = rng.integers(3)
        sites = [["Oak", "Elm", "Ash", "Yew", "Fir", "Box"], range(1, 7), range(11, 17)][style][
            : shape[1]
        ]
        customers = [
            ["Mill", "Quay", "Dock", "Pier", "Lane", "Hill"],
            range(1, 7),
            range(901, 907),
        ][style][: shape[0]]
        table, told = random_table(rng, costs, sites, customers)
        files = {"costs": save(rng, "costs.xlsx", table)}
        if (not told and style != 1) or rng.random() < 0.3:
            files["sites"] = save(rng, "sites.xlsx", [["id", "note"], *([k, "x"] for k in sites)])
        if not told and style == 1:
            files["rows"] = "sites"
        try:
            given = definition_of(read_tables(**files, fixed_cost=9))
        except InputError as error:
            assert "Add one of these" in str(error), (seed, table)
            continue
        found = np.column_stack(
            [given.costs.of(np.full(given.customers, k)) for k in range(given.sites)]
        )
        expected = brute_force(np.full(shape[1], 9), costs)
        assert brute_force(given.fixed_costs, found) == pytest.approx(expected), (seed, table)
        answered += 1
    assert answered > 1.3 * CASES


def test_a_frame_keeps_its_numbered_rows_and_its_first_column():
    frame = pd.DataFrame({"Oak": [2, 7], "Elm": [8, 3]}, index=[101, 102])
    places = read_tables(costs=frame, fixed_cost=1, rows="customers").places
    assert (places.site_ids, places.customer_ids) == (("Oak", "Elm"), ("101", "102"))


def test_two_spellings_of_an_accent_are_one_site():
    costs = "site,customer,km|Zoe\u0308,Mill,2|Zo\u00eb,Quay,7|Elm,Mill,8|Elm,Quay,9"
    assert answer(run("--fixed-cost 1", costs=costs))["open_sites"] == ["Zo\u00eb"]


def test_a_quantity_in_the_first_column_is_no_id():
    places = "population,x,y,town|42,0,0,Ash|13,5,0,Elm"
    assert answer(run("--open-count 1", places=places))["open_sites"] == ["Ash"]
