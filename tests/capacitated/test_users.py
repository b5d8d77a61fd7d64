"""Capacities as users meet them: options, tables, outputs, messages, files and ranks."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from support import answer, assert_same_run, cli, in_process, solve_with

from parallel_splp import InputError, Instance, load, read, read_tables, solve
from parallel_splp.model.place_columns import CAPACITY
from parallel_splp.problems.capacitated import pooling
from parallel_splp.problems.capacitated.heuristics import FlowHeuristic
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate

SITES = "site,lon,lat,fixed cost,Capacity (t)\nA,5,52,10,6\nB,5.1,52,10,\nC,9,52,9000,4\n"
CUSTOMERS = "customer,lon,lat,demand\nx,5,52,4\ny,5.01,52,5\nz,5.1,52,2\n"
COSTS = "customer,A,B,C\nx,1,5,9\ny,1,3,9\nz,4,1,9\n"
TABLES = "--sites", "s.csv", "--customers", "c.csv", "--costs", "m.csv"


@pytest.fixture(autouse=True)
def tables(scratch_folder):
    for name, text in (("s.csv", SITES), ("c.csv", CUSTOMERS), ("m.csv", COSTS)):
        Path(name).write_text(text)


def solved(*arguments):
    return answer(in_process(*arguments, "--json", "--seed", 1))


def refusal(*arguments):
    return in_process(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        (["--capacitated"], 37),
        (["--column", "capacity=Capacity (t)"], 37),
        (["--capacity", 7], 35),
        (["--single-source"], 41),
        (["--capacitated", "--min-load", 6], 47),
        (["--capacitated", "--unweighted"], 19),
        (["--capacitated", "--unserved-cost", 4], 36),
    ],
)
def test_each_way_to_turn_capacities_on(options, cost):
    found = solved(*TABLES, *options)
    assert (found["cost"], found["status"], found["warnings"]) == (cost, "optimal", [])


def test_otherwise_the_warning_names_the_option():
    for options in ([], ["--column", "capacity=Capacity (t)", "--no-capacitated"]):
        found = solved(*TABLES, *options)
        assert found["cost"] == 27 and "--capacitated" in found["warnings"][0]
        assert "loads" not in found


def test_every_output_shows_flows_loads_and_worth():
    found = solved(*TABLES, "--capacitated", "--assignments", "p.csv", "--output", "r.h5")
    assert found["split_customers"] == ["y"] and found["unserved_demand"] == 0
    assert found["loads"] == [
        {"site": "A", "demand": 6, "capacity": 6, "capacity_worth": 2},
        {"site": "B", "demand": 5, "capacity": None, "capacity_worth": None},
    ]
    rows = [
        (k["customer"], k["site"], float(k["demand"]))
        for k in csv.DictReader(Path("p.csv").read_text().splitlines())
    ]
    assert rows == [("x", "A", 4), ("y", "A", 2), ("y", "B", 3), ("z", "B", 2)]
    result = load("r.h5")
    assert result.flows.demand.tolist() == [4, 2, 3, 2] and result.assignment.tolist() == [0, 1, 1]
    assert len(result.plan_frame()) == 4 and result.map() is not None

    text = in_process(*TABLES, "--capacitated", "--assignments", "p.xlsx", "--report", "p.html")
    assert "1 customer: y" in text.stdout and "2 at A" in text.stdout
    header, first, _ = openpyxl.load_workbook("p.xlsx")["sites"].values
    assert dict(zip(header, first, strict=True))["capacity_worth"] == 2
    assert "Served by more than one site: y" in Path("p.html").read_text()
    in_process("report", "r.h5", "--figures", "figures")
    assert Path("figures/load.png").exists()
    in_process(*TABLES, "--capacitated", "--assignments", "p.geojson")
    features = [k["properties"] for k in json.loads(Path("p.geojson").read_text())["features"]]
    assert [k["status"] for k in features if k["kind"] == "customer"][1] == "split"
    assert sum(k["kind"] == "assignment" for k in features) == 4 and features[0]["capacity"] == 6


def test_a_customer_may_go_partly_unserved():
    instance = Instance([1], [[8.0]], demand=[8], capacities=[5])
    result = solve(instance, unserved_cost=3)
    assert result.flows.tolist()[0][:4] == (0, 0, 5, 5) and result.flows.tolist()[1][:4] == (
        0,
        -1,
        3,
        9,
    )
    assert (result.cost, result.covered_demand, result.unserved.tolist()) == (15, 5, [0])
    assert result.capacity_worth.tolist() == [2]


def test_an_instance_costs_and_bounds_with_its_capacities():
    instance = Instance([1, 2], [[4, 8.0]], demand=[4], capacities=[3, None], open_sites=[0])
    result = solve(instance)
    assert (result.cost, instance.cost([0, 1]), result.existing_cost) == (8, 8, np.inf)
    assert instance.lower_bound(result.multipliers) == pytest.approx(result.root_bound)
    with pytest.raises(InputError, match=r"capacities\[1\] is -1"):
        Instance([1, 2], [[4, 8]], capacities=[3, -1])


def test_minimum_loads_come_from_a_column_and_survive_conversion():
    Path("s.csv").write_text(
        "site,fixed cost,min capacity,max capacity\nA,10,,6\nB,10,7,\nC,900,,4\n"
    )
    assert solved(*TABLES, "--capacitated")["cost"] == 41
    in_process("convert", *TABLES, "--column", "min_load=min capacity", "--output", "i.h5")
    assert solved("i.h5")["cost"] == 41
    named = read_tables(
        sites="s.csv", customers="c.csv", costs="m.csv", columns={"capacity": "max capacity"}
    )
    assert solve(named).cost == 41


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--capacity", 3], "2 of capacity is missing: demand is 11 in all"),
        (["--capacity", 4, "--max-open", 2], "3 of capacity is missing"),
        (["--capacitated", "--max-distance", 2], "3 of capacity is missing for customer 'x', 'y'"),
        (["--capacity", 4, "--single-source"], "customer 'y' is larger than every site"),
        (["--min-load", 6, "--open-count", 2], "minimum loads of 12 in all"),
        (["--capacitated", "--solution", "p.opt"], "cannot hold split deliveries"),
        (["--capacitated", "--preset", "paper"], "published algorithm"),
        (["--capacity", 9, "--no-capacitated"], "does not go with"),
    ],
)
def test_what_cannot_be_done_is_said_with_its_cause(options, words):
    assert words in refusal(*TABLES, *options)


def test_a_shortage_under_the_count_and_the_reach_together_is_measured():
    costs = [[0, np.inf, np.inf], [np.inf, 0, 0]]
    instance = Instance(1, costs, demand=[2, 7], capacities=[9, 4, 4])
    with pytest.raises(InputError, match="2 of capacity is missing with at most 2 open sites"):
        solve(instance, max_open=2)


def test_no_packing_yet_is_not_called_impossible():
    demand = 2 * np.random.default_rng(0).integers(10**5, 10**6, 60)
    half = demand.sum() // 2
    instance = Instance(
        0, np.ones((60, 2)), demand=demand, capacities=[half | 1, 2 * half - (half | 1)]
    )
    with pytest.raises(InputError, match="no packing .* was found, and none is ruled out"):
        solve(instance, single_source=True, generations=2, seed=1)


def test_an_unreadable_capacity_stops_only_a_run_that_uses_it():
    Path("s.csv").write_text(SITES.replace(",6\n", ",six\n"))
    assert solved(*TABLES)["cost"] == 27
    assert "row 2" in refusal(*TABLES, "--capacitated")
    Path("s.csv").write_text("site,fixed cost\nA,1\nB,1\nC,1\n")
    assert "has no capacities" in refusal(*TABLES, "--capacitated")


def test_check_recomputes_the_flows_and_finds_an_overload():
    solved(*TABLES, "--capacitated", "--alternatives", 1, "--output", "r.h5")
    assert answer(in_process("check", *TABLES, "r.h5", "--json"))["valid"]
    with h5py.File("r.h5", "r+") as file:
        file["solution/flows/demand"][1:3] = 3, 2
    assert "serves 7 with a capacity of 6" in in_process("check", *TABLES, "r.h5", status=1).stderr
    solved(*TABLES, "--single-source", "--solution", "p.opt")
    in_process("check", *TABLES, "p.opt", "--single-source")
    in_process("check", *TABLES, "p.opt", "--capacity", 5, status=1)


def test_a_run_is_not_resumed_with_other_capacities():
    solved(*TABLES, "--capacitated", "--output", "r.h5")
    Path("s.csv").write_text(SITES.replace(",6\n", ",7\n"))
    assert "capacities" in refusal(*TABLES, "--capacitated", "--output", "r.h5", "--resume")


def test_a_sweep_over_capacity():
    cases = solved("sweep", *TABLES, "--capacity", "3,7,9", "--output", "out")["cases"]
    assert [(k["status"], k["cost"]) for k in cases] == [
        ("impossible", None),
        ("optimal", 35),
        ("optimal", 31),
    ]
    assert "Capacity 7" in Path("out/report.html").read_text()


LAYOUTS = {
    "orlib": "2 3\n6 10\n9 10\n4\n4 20\n5\n5 15\n2\n8 2\n",
    "holmberg": "2 3\n6 10\n9 10\n4. 5. 2.\n4 5 8\n20 15 2\n",
    "delmaire": "3 2\n4 20\n5 15\n8 2\n4 5 2\n10 10\n6 9\n",
    "avella-boccia": "3 2\n4 5 2\n6 9\n10 10\n1 1 4\n5 3 1\n",
    "pmedcap": "1 999\n3 2 6\n1 0 0 4\n2 1 1 5\n3 0 3.9 2\n",
    "lorena": "3 2\n0 0 6 4\n1 0 6 5\n0 4 6 2\n",
}


@pytest.mark.parametrize(("layout", "cost"), [*zip(LAYOUTS, (41, 41, 41, 41, 3, 4), strict=True)])
def test_benchmark_layouts(layout, cost):
    Path("i.txt").write_text(LAYOUTS[layout])
    assert solved("i.txt", "--format", layout, "--single-source")["cost"] == cost
    for text, words in ((LAYOUTS[layout][:-3], "ends after"), (LAYOUTS[layout] + "7", "goes on")):
        Path("i.txt").write_text(text)
        assert words in refusal("i.txt", "--format", layout)


def test_a_file_that_looks_like_another_layout_is_a_question():
    Path("i.txt").write_text("2 4\n6 10\n9 10\n4 5 2 1\n4 5 8 1\n20 15 2 1\n")
    assert "--format holmberg" in refusal("i.txt", "--capacitated")
    assert "--format holmberg" in solved("i.txt")["warnings"][0]
    Path("i.txt").write_text(LAYOUTS["orlib"].replace("6 10", "capacity 10"))
    assert "--capacity" in refusal("i.txt", "--capacitated")
    assert not solved("i.txt")["warnings"]


def test_generated_instances_keep_their_capacities_in_every_format():
    given = generate("cornuejols", 1, 12, 30, ratio=2)
    assert definition_of(given).values_of(
        CAPACITY
    ).sum() / given.places.demand.sum() == pytest.approx(2, 0.02)
    for name in ("g.txt", "g.csv", "g.h5"):
        in_process(
            "generate",
            "cornuejols",
            "--sites=12",
            "--customers=30",
            "--ratio=2",
            "--seed=1",
            "--output",
            name,
        )
    lists = "--sites", "g-sites.csv", "--customers", "g-customers.csv"
    costs = [solved(*k, "--capacitated")["cost"] for k in (["g.txt"], lists, ["g.h5"])]
    assert costs == pytest.approx([solve(given).cost] * 3) and read("g.h5").sites == 12


def test_the_benchmark_reads_a_list_of_capacitated_cases():
    Path("i.txt").write_text(LAYOUTS["holmberg"])
    rows = "i.txt,holmberg,,split,37.00\ni.txt,holmberg,7,split,34.99\ni.txt,holmberg,,single,41\n"
    Path("known.csv").write_text("file,format,capacity,deliveries,value\n" + rows)
    in_process("benchmark", "--known", "known.csv", "--seeds", 1, "--highs", "--output", "b")
    runs = [
        k
        for path in Path("b").glob("runs-*")
        for k in csv.DictReader(path.read_text().splitlines())
    ]
    assert sorted(round(float(k["cost"])) for k in runs) == [35, 35, 37, 37, 41, 41]
    assert all(k["hit"] == "1" for k in runs)


@pytest.mark.slow
@pytest.mark.parametrize("single_source", [False, True])
@pytest.mark.parametrize("heuristic", [FlowHeuristic.FLOWS, FlowHeuristic.DESCENT])
def test_a_resumed_run_is_the_same_as_one_without_a_break_or_a_cache(single_source, heuristic):
    instance = generate("cornuejols", 2, 90, 90, ratio=4)
    options = {"heuristic": heuristic, "single_source": single_source, "gap": "off"}
    whole = solve_with(instance, generations=20, **options)
    solve_with(instance, generations=4, output="r.h5", **options)
    assert_same_run(whole, solve_with(instance, generations=20, output="r.h5", **options))
    assert_same_run(whole, solve_with(instance, generations=20, cache_size=0, **options))


@pytest.mark.slow
def test_flows_from_pooled_prices_cost_the_same(monkeypatch):
    instance = generate("clustered", 1, 30, 900)
    direct = solve(instance, capacity=400, seed=1, prove=True)
    monkeypatch.setattr(pooling, "LARGE_FROM", 10)
    pooled = solve_with(instance, heuristic=FlowHeuristic.DESCENT, capacity=400, prove=True)
    assert pooled.cost == pytest.approx(direct.cost) and pooled.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["--capacitated", "--single-source"])
def test_ranks_repeat_a_proof_and_resume_it_on_another_count(kind):
    in_process(
        "generate",
        "cornuejols",
        "--sites=60",
        "--customers=50",
        "--ratio=9",
        "--seed=3",
        "--output=g.h5",
    )
    arguments = "g.h5", kind, "--seed", 1, "--prove", "--json"
    alone = answer(in_process(*arguments))
    first, second = (answer(cli(*arguments, ranks=3)) for _ in range(2))
    assert first["status"] == "optimal" and first["cost"] == pytest.approx(alone["cost"])
    assert (first["nodes"], first["generations"]) == (second["nodes"], second["generations"])
    cli(*arguments, "--generations", 8, "--output", "r.h5", ranks=3)
    shutil.copy("r.h5", "one.h5")
    for path, ranks in (("r.h5", 2), ("one.h5", 1)):
        resumed = answer(cli(*arguments, "--output", path, "--resume", ranks=ranks))
        assert resumed["status"] == "optimal" and resumed["cost"] == pytest.approx(alone["cost"])
