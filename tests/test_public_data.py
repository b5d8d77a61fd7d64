"""Published optima, LP values and real tables. Limits count work, never time."""

import csv

import pytest
from support import answer, cli, in_process

from parallel_splp import load, read, solve
from parallel_splp.runs.benchmark.cases import read_known

LP_VALUES = {
    "cap131": 793439.5625,
    "capa": 17156454.4783,
    "capb": 12979071.5814,
    "capc": 11500104.9610,
    "Kcapmo1": 1099.2608,
    "Kcapmp1": 2355.6185,
    "ga250a-1": 257618.9797,
    "1032GapAS": 26676.9491,
    "500-100": 326790,
}
SMALL = [f"cap{group}{k}" for group in (7, 10, 13) for k in (1, 2, 3, 4)]
SF = "--costs sf_distances.csv --column site=name --column customer=DestinationName"
TABLE_CASES = [
    (f"{SF} --unit-cost 0.001", 2854687.6106, "2 3 7 11 12 14 15 18"),
    (
        f"{SF} --unit-cost 0.001 --open Store_1 --closed Store_15",
        2922475.2102,
        "1 3 4 7 11 12 14 16 18",
    ),
    (
        "--costs brighton_seconds.csv --customers brighton_demand.csv --unit-cost 0.01",
        1362191.8705,
        "3 4 5",
    ),
    (
        "--sites sf_sites.csv --customers sf_tracts.csv --column site=NAME --column customer=ID "
        "--column demand=POP2000",
        2378408.3185,
        "2 3 7 11 12 14 15",
    ),
]


@pytest.fixture(scope="module")
def known(public):
    with open(public / "optima.csv") as stream:
        rows = csv.DictReader(stream)
        return {row["instance"]: (public / row["file"], float(row["value"])) for row in rows}


@pytest.mark.slow
def test_the_default_preset_reaches_every_published_value(known):
    for name, (path, value) in known.items():
        assert solve(read(path), seed=1, target=value).cost == pytest.approx(value, rel=1e-9), name


def test_the_paper_preset_reaches_the_optima_of_the_paper(known):
    for name in [*SMALL, "capa", "capb", "capc", *(f"Kcapmo{k}" for k in range(1, 6))]:
        path, value = known[name]
        result = solve(read(path), preset="paper", seed=1, target=value)
        assert result.cost == pytest.approx(value, rel=1e-9), name


@pytest.mark.parametrize("name", LP_VALUES)
@pytest.mark.slow
def test_a_default_run_ends_close_below_the_lp_value(known, name):
    result = solve(read(known[name][0]), seed=1)
    assert LP_VALUES[name] * (1 - 5e-4) <= result.lower_bound <= LP_VALUES[name] + 5e-5
    assert result.cost == pytest.approx(known[name][1], rel=1e-9)


def test_instances_without_an_integrality_gap_end_as_optimal(known):
    for name in [*SMALL, "capa", "capb", "500-100"]:
        result = solve(read(known[name][0]), seed=2)
        assert (result.status, result.stop_reason) == ("optimal", "optimal"), name
        assert result.cost == pytest.approx(known[name][1], rel=1e-9)


def test_published_solutions_check_out(public):
    for name in ("cap71", "cap134", "capc"):
        path = public / "orlib" / f"{name}.txt"
        assert "valid" in in_process("check", path, f"{path}.opt").stdout


@pytest.mark.slow
def test_eight_ranks_reach_the_best_known_value_of_ga750a_1(known):
    cli(known["ga750a-1"][0], "--seed", 1, "--generations", 160, "--output", "run.h5", ranks=8)
    result = load("run.h5")
    assert result.cost == 763520
    assert (result.history["migrants_accepted"][-1] > 0).tolist() == [True] * 8


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(("options", "cost", "sites"), TABLE_CASES)
@pytest.mark.slow
def test_the_table_cases(public, options, cost, sites, ranks):
    words = [public / "tables" / k if k.endswith(".csv") else k for k in options.split()]
    words += ["--fixed-cost", 100000, "--json"]
    found = answer(cli(*words, ranks=ranks) if ranks > 1 else in_process(*words))
    assert found["cost"] == pytest.approx(cost, abs=1e-4)
    numbers = [name.replace("_", " ").split()[1] for name in found["open_sites"]]
    assert sorted(numbers, key=int) == sites.split()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["orlib-split", "holmberg-single", "pmedcap-single"])
def test_cases_with_capacities_are_proved_at_their_published_values(public, family):
    for case in [k for k in read_known(public / "capacitated.csv", None) if k.family == family][
        ::3
    ]:
        result = solve(case.instance(), seed=1, prove=True, **case.options)
        assert result.status == "optimal", case.name
        assert result.cost == pytest.approx(case.value, abs=1.001 * case.last_digit), case.name


@pytest.mark.parametrize(("count", "value"), [(200, 53928), (300, 39586), (500, 25976)])
def test_a_map_of_dense_clusters_gets_its_optimum(public, count, value):
    instance = read(public / "more" / "fl3795.tsp.gz", rounding="down")
    assert solve(instance, open_count=count, seed=1, target=value, generations=800).cost == value
