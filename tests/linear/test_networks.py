"""Networks as users meet them: their tables, their messages and their outputs."""

import gzip
from pathlib import Path

import h5py
import pandas as pd
import pytest
from support import answer, cli, in_process

from parallel_splp import load, read, solve

TABLES = {
    "plants": "plant,x,y,product,capacity,handling_cost\nP,0,0,oil,30,1\nQ,9,0,salt,,2\n",
    "sites": "site,x,y,fixed_cost\nhub,2,0,5\nD,4,0,7\n",
    "customers": "customer,x,y,product,year,demand\n"
    "a,5,0,oil,,10\nb,8,0,salt,y1,2\nb,8,0,salt,y2,4\n",
    "lanes": "from,to,cost,fixed_cost\nP,hub,1,\nhub,D,1,3\nQ,b,2,\n",
    "costs": "site,customer,cost\nD,a,1\n",
}
NAMED = "--column", "product=product", "--column", "scenario=year"
COST = (5 + 7 + 3) + 10 * (1 + 1 + 1 + 1) + (2 + 4) / 2 * (2 + 2)


def network(**changes):
    tables = {name: text for name, text in (TABLES | changes).items() if text}
    for name, text in tables.items():
        Path(f"{name}.csv").write_text(text)
    return *(word for name in tables for word in (f"--{name}", f"{name}.csv")), *NAMED


@pytest.mark.slow
def test_three_levels_products_and_scenarios_reach_every_output():
    files = "--output", "run.h5", "--assignments", "plan.xlsx", "--report", "plan.html"
    done = in_process(*network(), *files)
    found = load("run.h5")
    assert (found.cost, found.status, found.warnings) == (COST, "optimal", ())
    assert "2 of 2" in done.stdout
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="openpyxl")
    assert {"plants", "sites", "lanes", "deliveries", "costs"} <= sheets.keys()
    assert sheets["costs"].weighted_cost.sum() == COST
    assert sheets["plants"][["plant", "amount"]].values.tolist() == [["P", 10], ["Q", 3]]
    assert sheets["sites"].passed_on.tolist() == [10, 0]
    assert sheets["deliveries"].site.tolist() == ["D", "D", "Q", "Q"]
    assert sheets["lanes"].query("scenario == 'y1'").cost.tolist() == [10, 20]
    in_process("report", "run.h5", "--figures", "figures")
    assert "a weight of 0.5" in in_process("inspect", *network()).stdout
    in_process("convert", *network(), "--output", "all.h5")
    assert solve(read("all.h5")).cost == COST
    in_process("check", "all.h5", "run.h5")


def test_without_lanes_every_plant_reaches_every_site():
    plain = network(lanes="", costs="")
    by_d = 7 + 10 * (1 + 1) + 3 * (2 + 4)
    assert answer(in_process(*plain, "--json", "--inbound-cost", 0.5))["cost"] == by_d + 27.5
    assert answer(in_process(*plain, "--json"))["cost"] == by_d + 55
    assert (
        "no plant makes the product 'salt'" in in_process(*plain, "--closed", "Q", status=2).stderr
    )


def test_check_tests_the_balances():
    in_process(*network(), "--output", "run.h5")
    with h5py.File("run.h5", "r+") as file:
        for column in file["solution/outputs"].values():
            if (column.attrs["table"], column.attrs["name"]) == ("lanes", "amount"):
                column[0] = 9
    assert "'hub'" in in_process("check", *network(), "run.h5", status=1).stderr


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("lanes", "P,hub", "p,hub", "row 2, column 'from': 'p' is no plant or site"),
        ("lanes", "hub,D", "hub,E", "row 3, column 'to': 'E' is no site or customer"),
        ("lanes", "hub,D", "hub,a", "what a site delivers belongs in --costs"),
        ("lanes", "hub,D", "hub,hub", "from 'hub' to itself"),
        ("lanes", "Q,b,2,", "Q,b,2,\nQ,b,3,", "row 5, column 'cost': the cost of 'Q to b' differs"),
        ("lanes", "Q,b,2", "Q,b,", "row 4, column 'cost': the cost is missing"),
        ("lanes", "Q,b,2", "Q,b,-2", "the cost -2 is negative"),
        ("lanes", "to,cost", "to,km", "needs the columns from, to and cost"),
        ("lanes", "fixed_cost", "year", "only the demand may differ by scenario"),
        (
            "plants",
            "Q,",
            "D,",
            "plants.csv, row 3: 'D' is a plant here, and a site in sites.csv, row 3",
        ),
        ("sites", "D,4,0,7", "D,4,0,7\nb,1,1,1", "'b' is both a site and a customer"),
        ("plants", "salt", "Salt", "row 3: product 'Salt' is not in the demand, which has 'salt'"),
        ("plants", "salt", "oil", "no plant makes the product 'salt', for a demand of 4"),
        (
            "plants",
            "salt,,",
            "salt,3,",
            "1 of capacity is missing at the plants for 'salt' in scenario 'y2'",
        ),
        ("plants", "salt,,2", "salt,,", "row 3: the handling cost is missing"),
        ("customers", "y2,4", "y1,2", "row 4, column 'demand': 'b' has that demand already"),
        ("customers", "salt,y2", "Salt.,y2", "row 4: product 'Salt.' is also spelled 'salt'"),
        ("customers", "salt,y2", "salt,Total", "'Total' looks like a sum, not a scenario"),
        ("customers", "y2,4", "y2,", "row 4, column 'demand': the demand is missing"),
        ("customers", "y2,4", "y2,4\nb,8,0,,y2,5", "names no product, although others do"),
        ("customers", "b,8,0,salt,y2", "b,7,0,salt,y2", "the position of 'b' differs"),
        ("costs", "cost\nD,a,1", "cost,product,demand\nD,a,1,oil,4", "must stand in --customers"),
    ],
)
def test_a_fault_is_named_with_its_place(table, old, new, message):
    assert old in TABLES[table]
    said = in_process(*network(**{table: TABLES[table].replace(old, new)}), status=2).stderr
    assert message in said, said


def test_too_little_capacity_at_the_sites_is_told_in_figures():
    said = in_process(*network(lanes="", costs=""), "--capacity", 6.5, status=2).stderr
    assert "1 of capacity is missing at the sites in scenario 'y2': demand is 14" in said


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("1 2 2\n3 4\n9 10\n1 2\n5 20\n9 30\n1 1\n2 2\n", 10 + 30 + 7 * 4),
        ("1 1 1 2\n3 4\n3 4 10\n1\n2\n5 5 20\n5\n7\n", 10 + 20 + 3 * 6 + 4 * 9),
    ],
)
def test_both_benchmark_layouts(text, cost):
    Path("a.txt.gz").write_bytes(gzip.compress(text.encode()))
    assert answer(in_process("a.txt.gz", "--format", "two-stage", "--json"))["cost"] == cost
    Path("two-stage.csv").write_text(f"file,products,value\na.txt.gz,1,{cost}\n")
    in_process("benchmark", "--known", "two-stage.csv", "--seeds", 1, "--highs", "--output", "runs")
    assert set(pd.read_csv("runs/summary.csv").mean_gap.round(9)) == {0}
    Path("cut.txt").write_text(text[:-3])
    assert "too few" in in_process("cut.txt", "--format", "two-stage", status=2).stderr


@pytest.mark.slow
def test_a_published_value_is_reached_on_two_ranks(public):
    path = public / "two-stage" / "PSC1-C1-50.txt.gz"
    run = path, "--format", "two-stage", "--target", 722178, "--seed", 1, "--output", "run.h5"
    found = answer(cli(*run, "--json", ranks=2))
    assert found["cost"] == pytest.approx(722178) and found["lower_bound"] <= 722178.01
    in_process("check", *run[:3], "run.h5")
