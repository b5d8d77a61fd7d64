"""A problem with its own column and outputs needs no edit to the package."""

import csv
import itertools
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pyarrow import parquet
from support import script

import parallel_splp

FIXED = np.array([10, 12, 9, 30, 11, 14])
NOISE = np.array([95, 55, 0, 20, 90, 60])
COSTS = np.random.default_rng(4).integers(1, 60, (9, 6))
LISTS = "--sites", "sites.csv", "--sites", "noise.csv", "--customers", "customers.csv"
INPUT = *LISTS, "--costs", "costs.csv"


def toy(*arguments, ranks=1, status=0):
    return script("command_with_toy_problem.py", *arguments, ranks=ranks, status=status)


def write_noise(noise):
    cells = (f"s{site},{level or ''}\n" for site, level in enumerate(noise))
    Path("noise.csv").write_text("site,Noise\n" + "".join(cells))


@pytest.fixture(autouse=True)
def tables():
    sites = (f"s{site},{cost},{site},1\n" for site, cost in enumerate(FIXED))
    Path("sites.csv").write_text("site,fixed cost,lat,lon\n" + "".join(sites))
    customers = (f"c{k},1,{k},2\n" for k in range(len(COSTS)))
    Path("customers.csv").write_text("customer,demand,lat,lon\n" + "".join(customers))
    pairs = (f"s{site},c{k},{cost}\n" for (k, site), cost in np.ndenumerate(COSTS))
    Path("costs.csv").write_text("site,customer,cost\n" + "".join(pairs))
    write_noise(NOISE)


def optimum(noise):
    plans = map(np.array, itertools.product([False, True], repeat=len(FIXED)))
    return min(
        (
            FIXED[k].sum() + COSTS[:, k].min(axis=1).sum() + noise[k].max(),
            np.flatnonzero(k).tolist(),
        )
        for k in plans
        if k.any()
    )


@pytest.mark.slow
def test_it_runs_on_two_ranks_and_goes_on_from_a_checkpoint():
    def run(output, generations, *more):
        options = "--seed", 1, "--generations", generations, "--output", output, "--json"
        return json.loads(toy(*INPUT, *options, *more, ranks=2).stdout)

    whole = run("whole.h5", 400)
    run("parts.h5", 16)
    resumed = run("parts.h5", 400, "--resume")
    cost, sites = optimum(NOISE)
    assert sites != optimum(0 * NOISE)[1]
    assert whole["cost"] == cost and whole["open_sites"] == [f"s{k}" for k in sites]
    assert whole["loudest"] == NOISE[sites].max()
    assert [row["noise"] for row in whole["sites"]] == NOISE[sites].tolist()
    assert whole["permits"] == [{"permit_for": f"s{k}"} for k in sites if NOISE[k] >= 50] != []
    for key in ("cost", "lower_bound", "generation_of_best", "sites", "permits"):
        assert resumed[key] == whole[key]
    assert json.loads(toy("check", *INPUT, "parts.h5", "--json").stdout)["valid"]

    write_noise(NOISE + 1)
    refusal = toy(*INPUT, "--output", "parts.h5", "--resume", status=2).stderr
    assert "the noise levels or distances" in refusal


@pytest.mark.slow
def test_its_column_is_inspected_and_kept_in_a_binary_instance():
    toy("convert", *INPUT, "--output", "toy.h5")
    for given in (INPUT, ["toy.h5"]):
        assert "Noise levels 0 to 95 dB" in " ".join(toy("inspect", *given).stdout.split())
    write_noise(-NOISE)
    assert "noise.csv, row 2" in toy(*INPUT, status=2).stderr


@pytest.mark.slow
def test_every_writer_renders_its_outputs():
    def write(name, *more):
        options = "--seed", 1, "--generations", 400, "--output", "run.h5", "--overwrite"
        return toy(*INPUT, *options, "--assignments", name, *more).stdout

    said = write("plan.csv", "--report", "plan.html")
    assert all(word in said for word in ("noise", "Loudest", "permit for"))
    page = Path("plan.html").read_text()
    assert all(word in page for word in ("Noise", "Disturbed", "Loudest", "Permit for"))
    flows = list(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    disturbed = [bool(NOISE[int(row["site"][1:])] >= 50) for row in flows]
    assert [row["disturbed"] == "True" for row in flows] == disturbed

    write("plan.parquet")
    assert parquet.read_table("plan.parquet")["disturbed"].to_pylist() == disturbed
    write("plan.geojson")
    features = json.loads(Path("plan.geojson").read_text())["features"]
    assert {"noise", "disturbed"} <= {key for k in features for key in k["properties"]}
    write("plan.xlsx")
    with zipfile.ZipFile("plan.xlsx") as book:
        texts = book.read("xl/sharedStrings.xml").decode()
    assert all(f">{word}<" in texts for word in ("noise", "disturbed", "loudest", "permit_for"))

    loaded = parallel_splp.load("run.h5")  # This process knows nothing of the toy.
    assert loaded.sites_frame()["noise"].tolist() == NOISE[loaded.open_sites].tolist()
    assert loaded.plan_frame()["disturbed"].tolist() == disturbed
