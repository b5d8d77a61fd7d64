"""The terminal's help, numbers and names."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
from support import answer, cli, command, in_process, started

from parallel_splp import Instance, solve
from parallel_splp.cli.main import COMMANDS
from parallel_splp.report.tiles import tiles_from
from parallel_splp.report.words import decision
from parallel_splp.writers.assignments import write_csv
from parallel_splp.writers.number_formats import amount, number
from parallel_splp.writers.summary import as_text

CITIES = """name,state,lon,lat,demand
Springfield,Missouri,-93.29,37.21,169176000
Springfield,Illinois,-89.65,39.78,114394000
Kansas City,Missouri,-94.58,39.10,508090000
Salem,Oregon,-123.03,44.94,175535000
Salem,Oregon,-123.01,44.91,5
"""


def test_help_fits_one_screen_and_names_only_what_exists():
    brief, everything = (cli(flag).stdout for flag in ("--help", "--help-all"))
    assert len(brief.splitlines()) <= 24 and max(map(len, brief.splitlines())) <= 80
    assert all(name in brief for name in COMMANDS) and "--tabu-tenure" in everything
    assert all(flag in everything for flag in re.findall(r"--[a-z-]+", brief))


@pytest.mark.parametrize(
    ("value", "published", "for_people"),
    [
        (193980810600.24396, "193980810600", "193,980,810,600"),
        (17156454.4783, "17156454.4783", "17,156,454"),
        (1156.909, "1156.909", "1,156.91"),
        (-0.0, "0", "0"),
        (250000.0, "250000", "250,000"),
    ],
)
def test_numbers(value, published, for_people):
    assert (amount(value), number(value, 6)) == (published, for_people)


def test_repeated_names_are_told_apart_for_people_and_keep_their_ids_in_files():
    Path("cities.csv").write_text(CITIES)
    asked = "--places", "cities.csv", "--open", "Springfield, Illinois", "--open-count"
    found = answer(in_process(*asked, 4, "--json", "--output", "run.h5", "--assignments", "a.csv"))
    assert found["open_sites"] == [
        "Springfield (row 2)",
        "Springfield (row 3)",
        "Kansas City",
        "Salem (row 5)",
    ]
    assert "Springfield (row 2)" in Path("a.csv").read_text()
    in_process("report", "run.h5")
    assert "Springfield, Missouri; Kansas City and Salem (row 5)." in Path("run.html").read_text()
    table = in_process("sweep", *asked, "2..3").stdout
    assert "Springfield, Illinois; Kansas City; Salem (row 5)" in table and not re.search(
        r"\d{5}", table.partition("Run files")[0]
    )


@pytest.mark.slow
def test_ctrl_c_ends_a_read_where_there_is_no_setitimer():
    Path("no_timer.py").write_text(
        "import signal, sys, time\ndel signal.setitimer\nfrom parallel_splp.cli import inputs\n"
        "inputs.read_instance = lambda *k: print('reading', flush=True) or time.sleep(200)\n"
        "from parallel_splp.__main__ import main\nsys.exit(main())"
    )
    with started(command(program=["no_timer.py"])) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(100) == 75 and "Stopped by a signal" in process.stderr.read()


def test_long_names_are_cut_and_a_headline_names_few():
    names = [f"{'Distribution centre ' * 5}{k}" for k in range(10)]
    result = solve(Instance(np.zeros(10), 1 - np.eye(10), site_ids=names), seed=1)
    assert len(decision(result)) < 130 and decision(result).endswith("1 and 8 more.")
    assert max(map(len, as_text(result, with_sites=True).splitlines()[:11])) < 130


def test_text_that_a_spreadsheet_might_split_is_quoted(tmp_path):
    write_csv(tmp_path / "a.csv", ["id", "cost"], [["a;=2+2", 1], ["b", 2]])
    assert (tmp_path / "a.csv").read_text().splitlines()[1:] == ['"a;=2+2",1', "b,2"]


def test_a_leaflet_address_loses_its_own_placeholders():
    tiles = tiles_from("https://{s}.tiles.test/{z}/{x}/{y}{r}.png", None, False)
    assert tiles.url == "https://a.tiles.test/{z}/{x}/{y}.png"
