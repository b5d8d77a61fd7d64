"""The benchmark command and its statistics."""

import csv
from pathlib import Path

import pytest
from scipy import stats
from support import brute_force, cli, in_process

from parallel_splp import read
from parallel_splp.runs.benchmark.experiment import read_experiment
from parallel_splp.runs.benchmark.ledger import Outcome, read_outcomes
from parallel_splp.runs.benchmark.statistics import compare, summarise, wilson

EXPERIMENT = """
seeds = 3
reference = "b"
[options]
preset = "paper"
generations = 60
[configurations]
a = { selection = "rank" }
b = { tournament-size = 5.6 }
[groups]
listed = ["one"]
made = { generate = "MO", count = 1 }
"""


@pytest.fixture
def known():
    in_process("generate", "kg-b", "--sites", 9, "--seed", 1, "--output", "one.txt")
    instance = read("one.txt")
    optimum = brute_force(instance.fixed_costs, instance._costs.values)
    rows = [
        f"{name},{name},one.txt,{optimum + off}"
        for name, off in (("one", 0), ("low", -9), ("high", 9))
    ]
    Path("known.csv").write_text("\n".join(["instance,family,file,value", *rows]))
    return "benchmark", "--known", "known.csv", "--output", "out"


def test_hits_misses_records_and_the_baseline(known):
    done = in_process(*known, "--seeds", 2, "--generations", 20, "--highs")
    with open("out/summary.csv") as stream:
        rows = [(k["family"], k["configuration"], k["hits"]) for k in csv.DictReader(stream)]
    assert rows[:4] == [
        ("one", "default", "2"),
        ("one", "HiGHS", "1"),
        ("low", "default", "0"),
        ("low", "HiGHS", "0"),
    ]
    assert "HiGHS is capped at 60 s" in done.stdout
    assert "beats the known" in done.stderr
    in_process("check", "one.txt", next(Path("out").glob("high-*.opt")))


def test_it_resumes_after_a_torn_line_and_refuses_other_settings(known):
    in_process(*known, "--only", "one", "--seeds", 3)
    (path,) = Path("out").glob("runs-*")
    path.write_text(path.read_text()[:-7])
    assert "3 runs to do, 2 done" in in_process(*known, "--only", "one", "--seeds", 5).stderr
    assert sorted(run.seed for run in read_outcomes(Path("out"))) == [1, 2, 3, 4, 5]
    assert "another population" in in_process(*known, "--population", 9, status=2).stderr


@pytest.mark.slow
def test_ranks_and_parts_do_the_same_runs_as_one_process(known):
    Path("my.toml").write_text(EXPERIMENT)
    options = *known, "--experiment", "my.toml", "--output"
    assert "Generations to the best value" in in_process(*options, "alone").stdout
    cli(*options, "spread", "--part", "1/2", ranks=2)
    in_process(*options, "spread", "--part", "2/2")
    alone, spread = (
        sorted((run.key, run.cost, run.generations) for run in read_outcomes(Path(name)))
        for name in ("alone", "spread")
    )
    assert alone == spread and len(alone) == 12
    assert len(list(Path("spread").glob("runs-*"))) == 3


@pytest.mark.slow
def test_islands_share_each_run(known):
    assert "2/2" in cli(*known, "--only", "one", "--seeds", 2, "--islands", ranks=2).stdout
    assert len(list(Path("out").glob("runs-*"))) == 1


def test_a_bad_file_on_one_rank_ends_the_benchmark(known):
    Path("one.txt").write_text("3 3\n1")
    assert cli(*known, "--seeds", 2, ranks=2, status=2).stderr.count("is truncated") == 1


def test_the_papers_experiment_has_its_nine_selections_and_groups():
    paper = read_experiment("paper")
    sizes = [options.get("tournament_size") for options in paper.configurations.values()]
    assert sizes == [None, 4.5, 5, 5.5, 5.6, 5.8, 6, 6.2, 6.4]
    assert (paper.seeds, " ".join(paper.groups)) == (20, "41-74 81-104 111-134 A-C MO MP MQ MR MS")


def test_the_statistics():
    def run(name, seed, cost, effort):
        return Outcome(
            name, "f", "i", seed, 100, cost, cost == 100, effort, effort, effort, effort, 0, ""
        )

    outcomes = [run("a", 1, 100, 1), run("a", 2, 100, 3), run("a", 3, 103, 8)]
    outcomes += [run("b", k.seed, 100, 2 * k.generations) for k in outcomes]
    plan = {"families": ["f"], "configurations": {"a": {}, "b": {}}, "reference": "a"}
    first = summarise(outcomes, plan)[0]
    assert (first.seconds_a_hit, first.mean_gap, first.generations_to_best) == (6, 0.01, 2)
    assert first.generations_margin == pytest.approx(12.706, abs=1e-3)
    assert [(k.ratio, k.pairs) for k in compare(outcomes, plan)] == [(pytest.approx(0.5), 3)] * 2
    assert wilson(17, 20) == pytest.approx(stats.binomtest(17, 20).proportion_ci(method="wilson"))
