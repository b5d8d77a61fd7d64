"""Sweeps: right answers, shared cases, and carrying on."""

import signal
from pathlib import Path

import pytest
from support import answer, cli, command, in_process, started, wait_for

from parallel_splp import load

SF_COSTS = [
    5731159.1037,
    4009098.9721,
    3385565.3975,
    2848268.1297,
    2554123.3502,
    2347055.1667,
    2176547.1583,
    2054687.6106,
]


@pytest.fixture
def table(public):
    columns = "--column", "site=name", "--column", "customer=DestinationName"
    return "sweep", "--costs", public / "tables/sf_distances.csv", *columns, "--unit-cost", 0.001


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.slow
def test_san_francisco_for_one_to_eight_sites(table, ranks):
    found = answer(cli(*table, "--open-count", "1..8", "--json", ranks=ranks))
    assert [k["cost"] for k in found["cases"]] == pytest.approx(SF_COSTS, abs=1e-3)
    assert {k["status"] for k in found["cases"]} == {"optimal"} and Path(found["report"]).exists()
    assert len(Path(found["output"], "sweep.csv").read_text().splitlines()) == 9


def test_fixed_costs_and_impossible_cases(table):
    cases = answer(in_process(*table, "--fixed-cost", "1e5,1e7", "--json"))["cases"]
    assert [k["cost"] for k in cases] == pytest.approx([2854687.6106, SF_COSTS[0] + 1e7], abs=1e-3)
    text = in_process(*table, "--open-count", "7,8,17", "--max-distance", 5000).stdout
    assert [line.split()[0] for line in text.splitlines()[1:4]] == [
        "impossible",
        "optimal",
        "impossible",
    ]


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--open-count", "5..1"),
        ("--open-count", "1.5,2"),
        ("--open-count", "1..2", "--fixed-cost", "1,2"),
        ("--fixed-cost", "100,000"),
    ],
)
def test_a_bad_series_is_refused(hard, options):
    assert in_process("sweep", hard, *options, status=2).stderr.count("error:") == 1


@pytest.mark.slow
def test_a_stopped_sweep_resumes_to_the_same_table(hard):
    options = "sweep", hard, "--open-count", "20..25", "--generations", 300, "--seed", 1, "--json"
    with started(command(*options, "--output", "stopped")) as process:
        wait_for(Path("stopped/case-20.h5").exists)
        process.send_signal(signal.SIGTERM)
        assert process.wait(100) == 75
    assert not Path("stopped/case-25.h5").exists()
    first = load("stopped/case-20.h5")
    tables = [answer(in_process(*options, "--output", k))["cases"] for k in ("stopped", "whole")]
    assert [(k["cost"], k["gap"]) for k in tables[0]] == [(k["cost"], k["gap"]) for k in tables[1]]
    assert load("stopped/case-20.h5").generations == first.generations
    assert "another seed" in in_process(*options, "--output", "whole", "--seed", 2, status=2).stderr
