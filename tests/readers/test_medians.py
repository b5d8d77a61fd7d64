"""Files that state a count, and TSPLIB's coordinates."""

from pathlib import Path

import pytest
from support import answer, in_process

from parallel_splp import read, solve
from parallel_splp.runs.benchmark.ledger import read_outcomes

TSP = "NAME: t\nDIMENSION : 3\nEDGE_WEIGHT_TYPE: EUC_2D\n"
TSP += "NODE_COORD_SECTION\n1 0 0\n2 1.6e0 0\n3 4.4 0\nEOF\n"
GRAPH = " 4 4 1\n1 2 9\n2 3 1\n3 4 5\n2 1 2\n"


def solved(text, *options):
    Path("in.txt").write_bytes(text.encode())
    return answer(in_process("in.txt", *options, "--json"))


@pytest.mark.parametrize("rounding, cost", [("none", 4.4), ("nearest", 5), ("down", 3)])
def test_tsplib_distances_are_rounded_as_asked(rounding, cost):
    found = solved("\ufeff" + TSP.replace("\n", "\r\n"), "--open-count", 1, "--round", rounding)
    assert (found["cost"], found["open_sites"]) == (pytest.approx(cost), ["2"])


def test_tsplib_distances_that_are_to_be_rounded_up_get_a_warning():
    assert solved(TSP, "--open-count", 1)["warnings"] == []
    (warning,) = solved(TSP.replace("EUC", "CEIL"), "--open-count", 1)["warnings"]
    assert "in.txt, line 3: distances are not rounded up" in warning


def test_a_graph_takes_its_last_edge_and_its_own_count():
    assert solved(GRAPH)["cost"] == 9 and solved(GRAPH, "--open-count", 2)["cost"] == 3
    in_process("convert", "in.txt", "--output", "in.h5")
    assert solve(read("in.h5")).cost == 9
    assert "count" in in_process("in.txt", "--preset", "paper", status=2).stderr


def test_the_third_number_is_the_most_sites():
    assert [solved(f"FILE: x\n2 2 {most}\n1 1 0 9\n2 1 9 0\n")["cost"] for most in (0, 1, 2)] == [
        2,
        10,
        2,
    ]


def test_an_or_library_file_of_three_numbers_a_line_is_no_graph():
    assert solved("2 1 7\n5 7 1\n1 3 9\n")["cost"] == 8


@pytest.mark.parametrize(
    "text, message",
    [
        (TSP, "no fixed costs"),
        (TSP.replace("EUC_2D", "GEO"), "line 3: distances of type 'GEO'"),
        (TSP.replace("3 4.4 0\n", ""), "line 2: DIMENSION is 3, but 2"),
        (TSP.replace("4.4", "x"), "line 7"),
        (GRAPH.replace("3 4 5", "3 5 5"), "line 4: '5' is not a node"),
        (GRAPH.replace("2 1 2\n", ""), "states 4 edges"),
    ],
)
def test_faults_are_named(text, message):
    Path("in.txt").write_text(text)
    assert message in in_process("in.txt", status=2).stderr


@pytest.mark.slow
def test_the_published_p_median_values(public):
    only = "--only", "pmed", "--only", "rl1304-[25]0", "--only", "rl1304-300"
    in_process(
        "benchmark",
        "--known",
        public / "p-median.csv",
        *only,
        "--prove",
        "--seeds",
        1,
        "--output",
        "out",
    )
    runs = read_outcomes(Path("out"))
    assert len(runs) == 23 and all(k.cost == k.target and k.status == "optimal" for k in runs)
