import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def public():
    if not os.environ.get("SPLP_INSTANCES"):
        pytest.skip("SPLP_INSTANCES does not name the folder of public instances")
    return Path(os.environ["SPLP_INSTANCES"])


@pytest.fixture(scope="session")
def hard(tmp_path_factory):
    """A file that no run proves optimal, with the kernels for it compiled."""
    from support import HARD, cli, save_instance

    path = tmp_path_factory.mktemp("hard") / "hard.txt"
    save_instance(path, HARD, False)
    cli(path, "--generations", 20, "--output", path.with_suffix(".h5"), ranks=2)
    return path


@pytest.fixture(scope="module")
def browser():
    """It can find no host but this machine."""
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        yield driver.chromium.launch(executable_path=program, args=offline)


@pytest.fixture
def own_road_cache(tmp_path_factory, monkeypatch):
    """One for all tests of a process. The kernels stay where they are compiled."""
    from parallel_splp.support.kernel_cache import FOLDER

    monkeypatch.setenv("NUMBA_CACHE_DIR", os.path.dirname(FOLDER))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture
def at_once(monkeypatch):
    """The helpers of a search get their first turn as soon as its tree has had one."""
    from parallel_splp.problems.helpers import turns, whole_model

    course = turns.Course
    monkeypatch.setattr(turns, "Course", lambda: course(next_turn=0.0))
    monkeypatch.setattr(turns, "HEAD_START", 0)
    monkeypatch.setattr(whole_model, "HEAD_START_AN_ENTRY", 0)
