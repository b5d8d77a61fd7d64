"""The run file: its layout, resuming from it, and refusing what is wrong."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import HARD, ROOT, assert_same_run

from parallel_splp import InputError, Instance, load, read, solve
from parallel_splp.engine import ring
from parallel_splp.model.history import OF_EACH_ISLAND
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.storage.instance_file import save_instance
from parallel_splp.support.errors import OutputError
from parallel_splp.support.files import atomic_write


def test_the_documented_layout():
    result = solve(HARD, seed=3, generations=100, output="run.h5")
    assert_same_run(load("run.h5"), result)
    with h5py.File("run.h5") as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (4, 3)
        assert file["instance"].attrs["checksum"] == HARD.checksum
        assert HARD.cost(file["solution/open_sites"][:]) == file["solution"].attrs["cost"]
        assert set(file["solution/assignment"]) == set(result.open_sites)
        assert {file["history"][name].shape for name in OF_EACH_ISLAND} == {(11, 1)}
        v = file["bound/multipliers"][:]
    f, c = HARD.fixed_costs, HARD._costs.values
    bound = v.sum() + np.minimum(0, f - np.maximum(0, v[:, None] - c).sum(axis=0)).sum()
    assert bound == pytest.approx(result.lower_bound, rel=1e-12)


@pytest.mark.parametrize("preset", ["memetic", "paper"])
def test_a_run_in_parts_equals_an_unbroken_one(preset):
    for limit in (1, 7, 16, 50, 51, 333, 700):
        parts = solve(HARD, preset=preset, seed=5, generations=limit, output="run.h5", resume=True)
    assert_same_run(parts, solve(HARD, preset=preset, seed=5, generations=700))


def test_pauses_and_checkpoints_change_nothing(monkeypatch):
    instance = generate("MO", 1, 40)
    unbroken = solve(instance, seed=5, stall=300)
    monkeypatch.setattr(ring, "SECONDS_BETWEEN_PAUSES", 0)
    assert_same_run(solve(instance, seed=5, stall=300), unbroken)
    options = {"seed": 5, "generations": 40}
    saved = solve(instance, output="run.h5", checkpoint_every=0, **options)
    assert_same_run(saved, solve(instance, **options))


@pytest.mark.parametrize(
    "limit", [{"stall": 40}, {"target": 1e9}, {"time_limit": 0.05}, {"gap": 0.01}]
)
def test_resuming_a_finished_run_reports_it(limit):
    first = solve(HARD, output="run.h5", **limit)
    assert_same_run(solve(HARD, output="run.h5", resume=True, **limit), first)


def test_another_instance_or_other_parameters_are_refused_by_name():
    solve(HARD, seed=1, generations=5, output="run.h5")
    before = Path("run.h5").read_bytes()
    for instance, options, message in (
        (generate("MO", 1, 5), {"resume": True}, "another instance"),
        (HARD, {"resume": True, "tabu_patience": 9}, "tabu-patience was 60, is now 9"),
        (HARD, {"resume": True, "seed": 2}, "seed was 1, is now 2"),
        (HARD, {}, "exists already"),
    ):
        with pytest.raises(InputError, match=message):
            solve(instance, output="run.h5", **options)
    assert Path("run.h5").read_bytes() == before


def test_a_name_taken_meanwhile_is_not_overwritten():
    with pytest.raises(OutputError, match="taken"), atomic_write(Path("a"), overwrite=False):
        Path("a").write_text("theirs")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("a", "theirs")]


def test_foreign_newer_and_damaged_files_get_a_message():
    result = solve(HARD, seed=1, generations=20, output="run.h5")
    whole = Path("run.h5").read_bytes()
    Path("text.h5").write_text("hello")
    Path("cut.h5").write_bytes(whole[: len(whole) // 2])
    h5py.File("other.h5", "w").close()
    with h5py.File("run.h5", "r+") as file:
        file.attrs["format_version"] = 99
    for name, message in (
        ("text", "not HDF5"),
        ("cut", "damaged"),
        ("other", "not a paral"),
        ("run", "newer"),
    ):
        with pytest.raises(InputError, match=f"{name}.h5: .*{message}"):
            load(f"{name}.h5")
    for at in range(100, len(whole), 233):
        Path("bad.h5").write_bytes(whole[:at] + b"\xff" * 8 + whole[at + 8 :])
        try:
            assert_same_run(load("bad.h5"), result)
        except InputError as error:
            assert str(error).startswith("bad.h5")


def test_a_file_of_format_1_opens_and_resumes():
    from parallel_splp import read

    shutil.copy(ROOT / "tests" / "data" / "format-1.h5", "old.h5")
    old = load("old.h5")
    assert (old.islands, old.generations, old.cost) == (2, 40, pytest.approx(950.017))
    example = read(ROOT / "parallel_splp" / "data" / "example.txt")
    options = old.parameters | {"generations": 80}
    assert solve(example, output="old.h5", resume=True, **options).generations == 80


@pytest.mark.parametrize(
    "key", ["standing/settled_work", "proof/turn", "islands/rng", "dual/slack"]
)
def test_a_checkpoint_that_lacks_a_key_is_refused_by_name(key):
    solve(HARD, seed=1, generations=5, output="run.h5")
    with h5py.File("run.h5", "r+") as file:
        names = json.loads(file["state"].attrs["names"])
        file["state"].attrs["names"] = json.dumps([name for name in names if name != key])
    with pytest.raises(InputError, match=f"run.h5: the run file is damaged: it lacks state/{key}"):
        solve(HARD, generations=9, output="run.h5", resume=True)


def test_one_long_id_costs_its_own_length_once():
    sizes = []
    for first in ("C", "ü" * 1000):
        ids = (first, *(f"C{k}" for k in range(20_000)))
        instance = Instance([1, 1], np.ones((len(ids), 2)), customer_ids=ids, site_ids=[first, "B"])
        solve(instance, seed=1, generations=1, output="run.h5", overwrite=True)
        save_instance(Path("instance.h5"), definition_of(instance))
        for places in (load("run.h5").places, read("instance.h5").places):
            assert (places.customer_ids, places.site_ids) == (ids, (first, "B"))
        sizes.append([Path(k).stat().st_size for k in ("run.h5", "instance.h5")])
    assert (np.diff(sizes, axis=0) < 20_000).all()
