import os

import pytest


@pytest.fixture(scope="session")
def road_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def own_cache(road_cache, monkeypatch):
    """For the roads alone. The kernels stay where they are compiled."""
    from parallel_splp.support.kernel_cache import FOLDER

    monkeypatch.setenv("NUMBA_CACHE_DIR", os.path.dirname(FOLDER))
    monkeypatch.setenv("XDG_CACHE_HOME", str(road_cache))
