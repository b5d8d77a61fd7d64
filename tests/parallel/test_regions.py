"""A large map on all ranks: read in shares, searched in tiles, and written in pieces."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pyarrow
import pytest
from pyarrow import parquet
from small_sizes import SMALL
from support import (
    PROGRAMS,
    assert_same_run,
    execute,
    in_process,
    script,
    solve_with,
    with_test_helpers,
)

from parallel_splp import load, read, read_tables
from parallel_splp.model.tables import site_columns
from parallel_splp.problems.simple.strategies import Scope
from parallel_splp.readers.cells import splitting
from parallel_splp.runs.benchmark.generators import generate

MAP = generate("clustered", 1, 2500, 9000)
ON_RANKS = "command_with_small_sizes.py"


@pytest.fixture
def small_pieces(monkeypatch):
    for change in SMALL:
        monkeypatch.setattr(*change)


def write_lists(suffix=".csv", ids=None, change=lambda lines: None):
    places = MAP.places
    x, y = places.site_points.T
    parquet.write_table(pyarrow.table({"x": x, "y": y, "fixed_cost": MAP.fixed_costs}), "s.parquet")
    x, y = places.customer_points.T
    columns = ({"name": ids} if ids else {}) | {"x": x, "y": y, "demand": places.demand}
    if suffix == ".csv":
        lines = [
            ",".join(columns),
            *(",".join(map(str, k)) for k in zip(*columns.values(), strict=True)),
        ]
        change(lines)
        Path("c.csv").write_text("\r\n".join(lines), "utf-8-sig", newline="")
    else:
        parquet.write_table(pyarrow.table(columns), "c.parquet", row_group_size=2500)
    return "--sites", "s.parquet", "--customers", f"c{suffix}", "--seed", 1, "--json"


NAMES = [f"Süd {k}" if k == 8000 else f"={k}" for k in range(MAP.customers)]
NAMES[10], NAMES[6000] = "a long name " * 20 + "1", "a long name " * 30 + "2"


@pytest.mark.parametrize(
    ("suffix", "ids"), [(".csv", NAMES), (".parquet", None)], ids=["csv", "parquet"]
)
def test_shares_and_pieces_give_what_the_whole_file_does(small_pieces, monkeypatch, suffix, ids):
    options = *write_lists(suffix, ids), "--generations", 8, "--unserved-cost", 25
    outputs = "--output", "run.h5", "--assignments", "plan.csv", "--report", "plan.html"
    read_rows, reader = [], "read_text" if suffix == ".csv" else "read_parquet"
    original = getattr(splitting.Share, reader)
    monkeypatch.setattr(splitting.Share, reader, lambda k: read_rows.extend(k.rows) or original(k))
    found = json.loads(in_process(*options, *outputs, "--solution", "plan.opt").stdout)
    assert read_rows == list(range(MAP.customers))

    whole = read_tables(sites="s.parquet", customers=f"c{suffix}")
    expected, saved = (
        solve_with(whole, Scope.TILES, generations=8, unserved_cost=25),
        load("run.h5"),
    )
    assert_same_run(expected, saved)
    assert (saved.checksum, saved.places.customer_ids) == (
        whole.checksum,
        whole.places.customer_ids,
    )
    for name in ("assignment", "service_costs", "distances", "multipliers"):
        np.testing.assert_array_equal(getattr(saved, name), getattr(expected, name))
    assert found["unserved"] == [whole.places.customer_ids[k] for k in expected.unserved] != []
    for name in ("service_cost", "covered_demand", "mean_distance", "longest_distance"):
        assert found[name] == pytest.approx(getattr(expected, name), rel=1e-12)
    with open("plan.csv", encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [k["customer"].lstrip("'") for k in rows] == list(whole.places.customer_ids)
    assert Path("plan.csv").read_bytes().startswith(b"\xef\xbb\xbf") == bool(ids)
    in_process("check", *options[:4], "--unserved-cost", 25, "plan.opt")
    in_process("report", "run.h5")
    for page in ("plan.html", "run.html"):
        text = Path(page).read_text()
        assert "a sample of all 9,000" in text and "unserved, of 9,000" in text
        assert f'data-value="{site_columns(expected)["customers"].max()}"' in text


def set_line(number, text):
    return lambda lines: lines.__setitem__(number - 1, text)


@pytest.mark.parametrize("memory", [1e12, 0], ids=["whole file fits", "it does not"])
def test_a_fault_in_a_late_share_names_its_row(small_pieces, monkeypatch, memory):
    monkeypatch.setattr("parallel_splp.readers.shares.machine_memory", lambda: memory)
    message = in_process(*write_lists(change=set_line(7777, "1,2,many")), status=2).stderr
    assert message.count("error") == 1 and "c.csv, row 7777, column 'demand'" in message


def test_an_id_that_repeats_in_another_share_is_told_apart(small_pieces):
    options = write_lists(ids=[*NAMES[:-1], NAMES[0]])
    in_process(*options, "--generations", 1, "--output", "run.h5")
    assert load("run.h5").places.customer_ids[::8999] == ("=0 (row 2)", "=0 (row 9001)")


@pytest.mark.slow
@pytest.mark.parametrize("asked", [(), ("--open-count", 300)], ids=str)
def test_ranks_repeat_however_the_map_is_read_and_resume_on_any_number(asked):
    lists = write_lists()
    in_process("convert", *lists[:4], "--output", "map.h5")
    options = *asked, "--gap", "off", "--resume", "--output"
    script(ON_RANKS, *lists, *options, "csv.h5", "--generations", 20, ranks=3)
    for generations in (7, 20):
        script(
            ON_RANKS,
            "map.h5",
            "--seed",
            1,
            *options,
            "parts.h5",
            "--generations",
            generations,
            ranks=3,
        )
    first, parts = load("csv.h5"), load("parts.h5")
    assert Scope.TILES in first.strategy and first.checksum == read("map.h5").checksum
    assert (first.cost, first.lower_bound) == (parts.cost, parts.lower_bound) and first.gap < 0.01
    np.testing.assert_array_equal(first.assignment, parts.assignment)

    script(ON_RANKS, "map.h5", *options, "parts.h5", "--generations", 36, ranks=2)
    assert load("parts.h5").cost <= first.cost and load("parts.h5").lower_bound >= first.lower_bound
    in_process("check", "map.h5", "parts.h5")


@pytest.mark.slow
def test_rank_0_sends_the_shares_of_a_file_that_it_alone_sees():
    options = *write_lists(".parquet"), "--generations", 6, "--output"
    script(ON_RANKS, *options, "seen.h5", ranks=2)
    Path("elsewhere").mkdir()
    one = ["-n", 1, "python", PROGRAMS / ON_RANKS, *options, "sent.h5"]
    execute(
        ["mpirun", *one, ":", "-wdir", Path("elsewhere").resolve(), *one],
        env=with_test_helpers(os.environ),
    )
    assert_same_run(load("seen.h5"), load("sent.h5"))


@pytest.mark.slow
def test_every_rank_gets_the_whole_result_of_a_spread_map_from_python():
    script("spread_map_from_python.py", ranks=3)
