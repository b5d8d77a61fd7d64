"""The made-up town of `instances/`."""

import warnings
from importlib.util import find_spec

import pytest
from support import ROOT

from parallel_splp import read_tables
from parallel_splp.readers.instance import definition_of

CLINICS, HOMES, MAP = (ROOT / "instances" / k for k in ("clinics.csv", "homes.csv", "town.osm"))
LISTS = "--sites", CLINICS, "--customers", HOMES
TOWN = *LISTS, "--roads", MAP


WITH_OSRM = [
    pytest.mark.skipif(not find_spec("osrm"), reason="the roads extra needs Python 3.12"),
    pytest.mark.usefixtures("own_road_cache"),
]


def needs_osrm(test):
    return WITH_OSRM[0](WITH_OSRM[1](test))


def town(**options):
    usual = {"sites": CLINICS, "customers": HOMES, "roads": MAP, "fixed_cost": 0}
    with warnings.catch_warnings(action="ignore"):
        return read_tables(**usual | {"allow_unserved": True} | options)


def distances(**options):
    """Customers by sites."""
    return definition_of(town(**options)).distances.values
