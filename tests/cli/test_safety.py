"""Inputs survive, text stays text, and an ignored capacity is named."""

import json
import os
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from python_calamine import CalamineWorkbook
from support import answer, in_process

from parallel_splp import InputError, read, read_tables, solve

LISTS = "--sites", "sites.csv", "--customers", "customers.csv"


@pytest.fixture
def lists():
    Path("sites.csv").write_text("site,lon,lat,fixed cost,capacity\nA,0,0,100,10\nB,.01,0,120,\n")
    Path("customers.csv").write_text("customer,lon,lat,demand\nF,0,0,10\nG,.01,0,10\n")


def test_every_output_names_the_worst_overload(lists):
    said = "site 'A' serves 20 with a capacity of 10 (200%)"
    assert said in answer(in_process(*LISTS, "--quiet", "--json"))["warnings"][0]
    done = in_process(*LISTS, "--quiet", "--assignments", "a.geojson", "--report", "a.html")
    assert said in done.stdout and said in done.stderr
    assert said in json.loads(Path("a.geojson").read_text())["warnings"][0]
    assert said.replace("'", "&#39;") in Path("a.html").read_text()
    in_process(*LISTS, "--assignments", "a.xlsx")
    assert said in list(openpyxl.load_workbook("a.xlsx")["summary"].values)[-1][1]
    assert said in in_process("sweep", *LISTS, "--open-count", "1,2").stdout
    in_process("convert", *LISTS, "--output", "both.h5")
    assert said in solve(read("both.h5")).warnings[0]
    assert not solve(read("both.h5"), open_count=2).warnings


@pytest.mark.parametrize(
    "table",
    [
        "depot,F,G,Fixed cost,Capacity\nA,0,1,100,1\nB,1,0,120,\n",
        "customer,A,B\nF,0,1\nG,1,0\nFixed cost,100,120\nmax capacity,1,5\n",
        "site,customer,cost,fixed cost,capacity\nA,F,0,100,1\nA,G,1,100,1\nB,F,1,120,9\n",
    ],
)
def test_capacities_in_a_table_of_costs_are_seen_too(table):
    Path("costs.csv").write_text(table)
    assert "'A' serves 2 with a capacity of 1" in solve(read_tables(costs="costs.csv")).warnings[0]


def test_a_capacity_that_cannot_be_read_stops_no_run_that_ignores_it(lists):
    Path("sites.csv").write_text(
        "site,lon,lat,fixed cost,capacity\nA,0,0,100,10\nB,.01,0,120,big\n"
    )
    assert "'A' serves 20" in answer(in_process(*LISTS, "--json"))["warnings"][0]


@pytest.mark.parametrize("output", ["book.xlsx", "./sub/../book.xlsx", "soft.xlsx", "hard.xlsx"])
def test_an_output_is_never_an_input(output):
    book = openpyxl.Workbook()
    for row in (("name", "x", "y"), ("A", 0, 0), ("B", 1, 1)):
        book.active.append(row)
    book.save("book.xlsx")
    os.mkdir("sub"), os.symlink("book.xlsx", "soft.xlsx"), os.link("book.xlsx", "hard.xlsx")
    before = Path("book.xlsx").read_bytes()
    given = "--places", "book.xlsx#Sheet", "--open-count", 1, "--overwrite"
    for words in (("--assignments",), ("--output",), ("--report",), ("sweep", "--report")):
        done = in_process(*words, output, *given, status=2)
        assert "it is the input book.xlsx" in done.stderr
    assert Path(output).read_bytes() == before


def test_a_sweep_and_python_spare_their_inputs_too(lists):
    os.rename("sites.csv", "sweep.csv")
    given = "--sites", "sweep.csv", *LISTS[2:]
    done = in_process("sweep", *given, "--open-count", "1,2", "--output", ".", status=2)
    assert "it is the input" in done.stderr
    in_process("convert", *given, "--output", "both.h5")
    with pytest.raises(InputError, match="it is the input"):
        solve(read("both.h5"), output="both.h5", overwrite=True)


@pytest.mark.parametrize("as_released", [False, True])
def test_a_sweep_refuses_edited_demand(as_released):
    words = "sweep", "costs.txt", "--open-count", "1,2", "--unserved-cost", 2, "--output", "folder"
    Path("costs.txt").write_text("2 2\n9 0\n9 0\n4 9 3\n3 4 5\n")
    in_process(*words)
    plan = json.loads(Path("folder/sweep.json").read_text())
    if as_released:
        del plan["digest"]
    Path("folder/sweep.json").write_text(json.dumps(plan))
    Path("costs.txt").write_text("2 2\n9 0\n9 0\n1 9 3\n5 4 5\n")
    assert "another instance" in in_process(*words, status=2).stderr


def test_ids_cannot_steer_a_terminal():
    Path("odd.csv").write_text(
        'name,x,y,odd\x1b\n"a\x1b[2Jb",0,0,\n"c\nStatus       forged",9,9,\n'
    )
    given = "--places", "odd.csv", "--fixed-cost", 1
    for words in (("solve",), ("inspect",), ("sweep", "--open-count", "1,2")):
        done = in_process(*words, *given)
        assert "\x1b" not in done.stdout + done.stderr and "a\\x1b[2Jb" in done.stdout
        assert "\nStatus       forged" not in done.stdout


def test_ids_come_back_from_a_workbook_as_they_went_in():
    ids = ["New_x0020_York", "a\uffffb", "bell\x07", "<r>x</r>", "=1+1", "007", "two\nlines"]
    rows = "".join(f'"{name}",{k},0\n' for k, name in enumerate(ids))
    Path("odd.csv").write_text(f"name,x,y\n{rows}")
    in_process("--places", "odd.csv", "--fixed-cost", 0.1, "--assignments", "plan.xlsx")
    with zipfile.ZipFile("plan.xlsx") as book:
        for name in book.namelist():
            ElementTree.fromstring(book.read(name))
    sheet = CalamineWorkbook.from_path("plan.xlsx").get_sheet_by_index(0).to_python()
    found = [row[0].replace("_xFFFF_", "\uffff") for row in sheet[1:]]  # Which Excel decodes.
    assert found == ids
