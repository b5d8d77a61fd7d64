import os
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
