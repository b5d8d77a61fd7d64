"""Recorded proofs of every question, and their files through resumes, damage and a full disk."""

import errno
import json
import math
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from exact import awkward, least_cost
from questions import enumerated, random_question
from support import (
    CASES,
    HARD,
    ROOT,
    answer,
    awkward_case,
    cli,
    command,
    degenerate_case,
    execute,
    in_process,
    save_instance,
    started,
    wait_for,
)

from parallel_splp import InputError, Instance, load, solve
from parallel_splp.proofs import checker, folder
from parallel_splp.runs.benchmark.generators import generate

EXAMPLE = ROOT / "instances" / "kg-a-100.txt.gz"
PROVE = "--prove", "--seed", 1, "--json", "--output", "run.h5", "--certificate", "proof"


def assert_verified(result, optimum, why):
    assert result.verified and result.stop_reason != "disagreement", (why, result.warnings)
    noise = 1e-13 * (abs(optimum) + np.abs(result.service_costs).sum())
    assert result.lower_bound <= optimum + noise, why


@pytest.mark.parametrize("make", [degenerate_case, awkward_case])
def test_the_tree_of_an_awkward_instance_is_verified(make):
    for seed in range(CASES // 3):
        instance, _, optimum = make(seed)
        assert_verified(solve(instance, prove=True, verify=True, seed=seed), optimum, seed)


def test_the_tree_of_every_question_is_verified():
    for seed in range(CASES // 2):
        instance, *_, asked = case = random_question(seed)
        asked.pop("alternatives", None)
        if plans := enumerated(*case):
            result = solve(instance, prove=True, verify=True, seed=seed, **asked)
            assert_verified(result, plans[0][0], (seed, asked))


def test_the_tree_of_split_deliveries_is_verified():
    for seed in range(CASES // 4):
        case = awkward(seed, False, *((6, 9) if seed % 4 else (12, 20)))
        case = case._replace(min_loads=0 * case.min_loads)
        if (best := least_cost(case)) < math.inf:
            result = solve(case.instance(), prove=True, verify=True, seed=seed, **case.options)
            assert_verified(result, best + 2e-5 + 2e-6 * abs(best), seed)


@pytest.mark.parametrize(
    ("kind", "sites", "asked"),
    [
        ("kg-b", 70, {}),
        ("MO", 100, {"open_count": 7}),
        ("euclidean", 300, {"open_count": 11}),
        ("cornuejols", 40, {"capacitated": True, "max_open": 9}),
    ],
)
def test_each_way_of_bounding_writes_a_certificate_that_check_accepts(kind, sites, asked):
    save_instance("x.h5", generate(kind, 6, sites, sites))
    flags = [f"--{k.replace('_', '-')}" + f"={v}" * (v is not True) for k, v in asked.items()]
    found = answer(in_process("x.h5", *PROVE, *flags))
    plain = answer(in_process("x.h5", *PROVE[:4], *flags))
    assert (found["status"], found["verified"]) == ("optimal", False) and found["nodes"] > 1
    assert found["cost"] == pytest.approx(plain["cost"], rel=1e-6)
    checked = answer(in_process("check", "x.h5", "run.h5", "--certificate", "proof", "--json"))
    assert checked["not_checked"] == [] and checked["valid"] and checked["gap"] <= 1e-6


def test_the_checker_runs_alone():
    for number, kind in enumerate(("kg-a", "cornuejols")):
        save_instance(Path("x.txt"), generate(kind, 1, 30, 40), True)
        flags = ["--capacitated"] * number
        cost = answer(in_process("x.txt", *PROVE, *flags, "--overwrite"))["cost"]
        alone = shutil.copy(checker.__file__, "alone.py")
        for path in ([], ["--plain"]):
            said = execute([sys.executable, alone, "x.txt", "proof", *flags, *path]).stdout
            assert cost * (1 - 1e-6) <= float(said.split()[-1]) <= cost
    assert "parallel_splp" not in Path(alone).read_text()


def refusal(status=1, instance=EXAMPLE, run="run.h5"):
    return in_process("check", instance, run, "--certificate", "proof", status=status).stderr


def test_a_cut_altered_or_foreign_certificate_is_refused_with_its_place():
    in_process(EXAMPLE, *PROVE)
    (part,), index = Path("proof").glob("*.bin"), Path("proof/certificate.json")
    data, text = part.read_bytes(), index.read_text()
    part.write_bytes(data[:-5])
    assert f"{part} has {len(data) - 5:,} of its {len(data):,} bytes" in refusal()
    rng = np.random.default_rng(1)
    for at in [*range(checker.HEADER.size), *rng.integers(len(data), size=10)]:
        part.write_bytes(data[:at] + bytes([data[at] ^ 0x41]) + data[at + 1 :])
        assert f"{part}, block at byte " in refusal()
    part.write_bytes(data)
    last = checker.HEADER.size + checker.HEADER.unpack_from(data)[1]
    index.write_text(text.replace(str(len(data)), str(last if last < len(data) else 0)))
    assert "lack a record" in refusal()
    for damaged in (text[:-9], "[]", text.replace('"format_version": 1', '"format_version": 2')):
        index.write_text(damaged)
        assert str(index) in refusal(2)
    index.write_text(text)
    in_process(EXAMPLE, *PROVE[:4], "--output", "other.h5", "--open-count", 3)
    assert "another instance or question" in refusal(run="other.h5")


def test_a_run_that_began_without_records_starts_its_tree_again():
    first = solve(HARD, prove=True, seed=1, generations=20, output="run.h5")
    save_instance("hard.h5", HARD)
    assert first.nodes and not first.verified
    done = in_process("hard.h5", *PROVE, "--verify", "--resume", "--gap", 0.001)
    assert "the tree starts again" in done.stderr and load("run.h5").verified
    assert answer(done)["cost"] <= first.cost
    again = in_process("hard.h5", *PROVE, "--verify", "--resume", "--gap", 0.001)
    assert "starts again" not in again.stderr and answer(again)["verified"]
    in_process("check", "hard.h5", "run.h5", "--certificate", "proof")


def test_a_full_disk_loses_neither_the_search_nor_the_plan(monkeypatch):
    def full(part):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(folder.Part, "_opened", full)
    done = in_process(EXAMPLE, *PROVE, "--verify", status=1)
    assert "error: proof: the certificate could not be written: No space left" in done.stderr
    assert answer(done)["status"] == "optimal" and load("run.h5").verified
    assert not list(Path("proof").iterdir())


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"prove": False}, "goes with --prove"),
        ({"alternatives": 2}, "does not cover --alternatives"),
        ({"capacity": 5, "single_source": True}, "does not cover --single-source"),
        ({"min_load": 1}, "does not cover minimum loads"),
    ],
)
def test_other_questions_are_refused_before_the_search(asked, cause):
    for option in ({"verify": True}, {"certificate": "proof"}):
        with pytest.raises(InputError, match=cause):
            solve(Instance([1, 2], [[1, 2], [2, 1]]), **{"prove": True} | option | asked)


@pytest.mark.slow
def test_a_proof_is_recorded_through_a_kill_and_on_other_numbers_of_ranks():
    save_instance("x.h5", generate("kg-b", 1, 170))
    options = "x.h5", *PROVE, "--verify", "--resume"
    with started(command(*options, "--checkpoint-every", 0.1, ranks=3)):
        index = Path("proof/certificate.json")
        wait_for(lambda: index.exists() and len(json.loads(index.read_text())["parts"]) == 3)
        wait_for(lambda: Path("run.h5").exists() and load("run.h5").nodes > 500)
    assert load("run.h5").stop_reason == "running"
    assert "lack a record" in refusal(instance="x.h5")
    done = cli(*options, ranks=2)
    assert "starts again" not in done.stderr and answer(done)["verified"]
    checked = answer(cli("check", "x.h5", "run.h5", "--certificate", "proof", "--json", ranks=3))
    assert checked["not_checked"] == [] and checked["lower_bound"] == answer(done)["cost"]


def test_another_runs_certificate_is_never_replaced_by_a_resume():
    instance = generate("kg-b", 1, 40)
    solve(instance, seed=1, prove=True, output="old.h5", certificate="old")
    solve(instance, seed=1, prove=True, output="twin.h5", certificate="twin")
    before = {path: path.read_bytes() for path in Path("old").iterdir()}
    for output in ("new.h5", "twin.h5"):
        with pytest.raises(InputError, match="old: holds a certificate already, of another run"):
            solve(instance, seed=1, prove=True, output=output, resume=True, certificate="old")
    assert {path: path.read_bytes() for path in Path("old").iterdir()} == before
    assert solve(instance, prove=True, output="old.h5", resume=True, certificate="old").nodes


@pytest.mark.parametrize("limits", [{}, {"gap": "off", "generations": 500}])
def test_a_plain_resume_keeps_verified(limits):
    instance = generate("kg-b", 1, 40)
    assert solve(instance, seed=1, prove=True, verify=True, output="run.h5").verified
    assert solve(instance, output="run.h5", resume=True, **limits).verified
    assert load("run.h5").verified
