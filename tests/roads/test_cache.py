"""The cache of prepared networks."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import command, execute, wait_for
from town import LISTS, MAP, TOWN, needs_osrm, town

from parallel_splp import InputError
from parallel_splp.roads import preparing
from parallel_splp.roads.engine import engine_of


@pytest.fixture
def cache(own_road_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "parallel_splp" / "roads"


def prepares(**options):
    said = []
    town(notify=said.append, **options)
    return any("preparing the roads" in line for line in said)


@needs_osrm
def test_it_goes_by_the_content_and_the_profile(cache):
    assert prepares() and not prepares()
    Path("maps.osrm").mkdir()
    copy = Path(shutil.copy(MAP, "maps.osrm/copy.osm"))
    assert not prepares(roads=copy) and prepares(roads=copy, travel="foot")
    copy.write_text(MAP.read_text().replace('"primary"', '"trunk"'))
    assert prepares(roads=copy) and len(os.listdir(cache)) == 3


@needs_osrm
def test_a_folder_that_lacks_a_file_is_made_again(cache):
    town()
    next(cache.glob("*/*.hsgr")).unlink()
    engine_of.cache_clear()
    assert prepares()


@needs_osrm
def test_a_file_that_may_not_fit_the_memory_gets_a_warning_first(cache, monkeypatch, capsys):
    monkeypatch.setattr(preparing, "machine_memory", lambda: 100)
    town()
    assert "town.osm: preparing it will probably take" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("version", "advice"), [((3, 11), "Python 3.12"), ((3, 13), "roads extra")]
)
def test_without_osrm_a_map_file_gets_advice(version, advice, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match=advice):
        patch.setattr(preparing, "find_spec", lambda name: None)
        patch.setattr(sys, "version_info", version)
        preparing._package(MAP)


@needs_osrm
@pytest.mark.slow
def test_two_runs_may_start_together(cache):
    how = {"stdout": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen(command("inspect", *TOWN), **how) for _ in range(2)]
    said = [run.communicate(timeout=100)[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert sum("preparing the roads" in k for k in said) == 1 == len(os.listdir(cache))


@needs_osrm
@pytest.mark.slow
def test_a_kill_and_a_full_disk_leave_nothing_half_made(cache, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python may leave that half-written.

    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    done = execute(command("inspect", *TOWN), status=2, preexec_fn=with_little_room)
    assert "its roads cannot be saved" in done.stderr and not os.listdir(cache)
    run = subprocess.Popen(command("inspect", *TOWN), stdout=subprocess.DEVNULL)
    wait_for(lambda: list(cache.glob("*-*/network")), 30)
    run.kill()
    run.wait()
    assert prepares() and len(os.listdir(cache)) == 1


@needs_osrm
@pytest.mark.slow
def test_a_real_extract_is_read_and_a_cut_one_refused(public):
    whole = (public / "roads" / "monaco.osm.pbf").read_bytes()
    Path("cut.osm.pbf").write_bytes(whole[: len(whole) // 2])
    done = execute(command("inspect", *LISTS, "--roads", "cut.osm.pbf"), status=2)
    assert "cut.osm.pbf: is cut off" in done.stderr
    with pytest.raises(InputError, match="monaco.osm.pbf: is a map of another region"):
        town(roads=public / "roads" / "monaco.osm.pbf")
