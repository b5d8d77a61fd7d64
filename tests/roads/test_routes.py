"""Routes in the made-up town, with the real OSRM."""

import itertools
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from support import answer, cli, in_process
from town import CLINICS, HOMES, LISTS, MAP, TOWN, WITH_OSRM, distances, town

from parallel_splp import InputError, load, read, read_tables, solve
from parallel_splp.readers.instance import definition_of
from parallel_splp.roads import routes

pytestmark = WITH_OSRM
clinics, homes = pd.read_csv(CLINICS, index_col="site"), pd.read_csv(HOMES, index_col="customer")
COVERAGE = "--objective", "coverage", "--max-distance", "3min", "--open-count", 3


def trip(start, end, **options):
    sites, customers = (pd.DataFrame([k], columns=["lon", "lat"]) for k in (start, end))
    return distances(sites=sites, customers=customers, **options)[0, 0]


def at(name, east=0.0, north=0.0):
    """Metres from a clinic."""
    return tuple(clinics.loc[name].to_numpy() + (east / 85280, north / 111030))


def test_the_river_is_crossed_at_the_bridge():
    assert math.dist(at("Quay"), at("Ferry")) * 85.28 < 1.4
    assert 5.5 < trip(at("Quay"), at("Ferry"), distance_unit="km") < 6.5


def test_a_one_way_street_makes_the_direction_matter():
    south, north = at("High Street", north=-250), at("High Street", north=250)
    along, against = (trip(*ends, distance_unit="m") for ends in ((south, north), (north, south)))
    assert along < 650 and against > 2 * along
    assert trip(south, north, distance_unit="m", direction="to-site") == against
    assert trip(north, south, distance_unit="m", travel="foot") < 650


def test_the_island_is_reached_on_foot_alone():
    on_island = homes.index.str.startswith("Island")
    assert np.array_equal(np.isinf(distances()).any(axis=1), on_island)
    assert np.isfinite(distances(travel="foot")).all()
    assert "row 60: no road joins customer 'Island 1', 'Island 2'" in town().warnings[0]
    with pytest.raises(InputError, match="homes.csv, row 60: no road joins"):
        town(allow_unserved=False)


def test_the_way_to_the_road_counts_at_walking_pace_whatever_the_speed():
    for factor in (1, 0.5):
        near, far = (trip(at("Mill"), at("Orchard", -k), speed_factor=factor) for k in (300, 800))
        assert far - near == pytest.approx(60 * 0.5 / 5, rel=0.1)
    usual, slow = (trip(at("Mill"), at("Heath"), speed_factor=k) for k in (1, 0.5))
    assert 1.9 * usual < slow < 2 * usual
    assert trip(at("Mill", 100, 100), at("Mill", 100, 100)) == 0


def test_places_far_from_any_road_are_named():
    customers = homes.copy()
    customers.loc[["West 1", "West 2"], "lon"] = -30.031, -30.08
    first, second = town(customers=customers.reset_index()).warnings[:2]
    assert "more than 300 m from a road" in first and "'West 1' (601 m)" in first
    assert "no road is within --max-snap 2000m of customer 'West 2' (4," in second
    assert np.isfinite(distances(customers=customers.reset_index(), max_snap="5km")[1]).all()


def test_units_and_blocks_change_nothing_else(monkeypatch):
    minutes = distances()
    np.testing.assert_allclose(distances(distance_unit="s"), 60 * minutes)
    other = definition_of(town(distance_unit="mi")).other_measure
    np.testing.assert_allclose(other.values, minutes, rtol=1e-6)
    monkeypatch.setattr(routes, "BLOCK_SIDE", 7)
    np.testing.assert_array_equal(distances(), minutes)


@pytest.mark.parametrize(("unit", "limit"), [("min", "1.2km"), ("km", "3min"), ("min", "150s")])
def test_a_limit_of_either_kind_against_enumeration(unit, limit):
    number, limited = float(limit.rstrip("kmins")), limit.lstrip("0123456789.")
    reach = distances(distance_unit=limited) <= number
    pairs = itertools.combinations(range(len(clinics)), 2)
    most = max(homes.demand[reach[:, list(k)].any(axis=1)].sum() for k in pairs)
    asked = {"objective": "coverage", "max_distance": limit, "open_count": 2}
    result = solve(town(distance_unit=unit), **asked)
    assert (result.status, result.covered_demand, result.distance_unit) == ("optimal", most, unit)


def test_projected_lists_give_the_same_routes():
    to_utm = pyproj.Transformer.from_crs(4326, 32626, always_xy=True).transform
    x, y = to_utm(clinics.lon, clinics.lat)
    flat = pd.DataFrame({"site": clinics.index, "x": x, "y": y})
    np.testing.assert_allclose(distances(sites=flat, crs="EPSG:32626"), distances(), atol=0.02)
    with pytest.raises(InputError, match="sites frame: --roads needs longitude and latitude"):
        town(sites=flat)


def test_plants_supply_their_sites_by_road():
    plant = pd.DataFrame([("Works", *at("Ferry", north=100))], columns=["plant", "lon", "lat"])
    result = solve(town(plants=plant, closed_ids=clinics.index.drop("Quay")), unserved_cost=99)
    lanes = result.tables["lanes"]
    minutes = trip(at("Ferry", north=100), at("Quay"))
    assert result.status == "optimal" and minutes > 5
    assert lanes["cost"][0] == pytest.approx(minutes * lanes["amount"][0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": clinics.assign(lon=-8.6)}, "town.osm: is a map of another region"),
        (
            {"customers": homes.assign(lon=homes.lat, lat=homes.lon)},
            "customers frame: latitude and",
        ),
        ({"roads": "nowhere.osm.pbf"}, "nowhere.osm.pbf: cannot be read"),
        ({"roads": HOMES}, "expected an OpenStreetMap extract"),
        ({"roads": "empty.osm.pbf"}, "empty.osm.pbf: is empty"),
        ({"roads": "cut.osm"}, "cut.osm: is cut off"),
        ({"roads": "text.osm.pbf"}, "text.osm.pbf: is cut off, damaged or no"),
        ({"roads": "bare.osm"}, "bare.osm: has no roads for the profile car.lua"),
        ({"travel": "boat"}, "--travel boat: expected car, bike, foot"),
        ({"travel": "broken.lua"}, "broken.lua: OSRM cannot use this profile"),
        ({"max_snap": "500"}, "--max-snap 500: expected a length"),
        ({"speed_factor": 0}, "speed-factor must be a number above 0"),
        ({"costs": HOMES}, "--roads and --costs both give"),
        ({"roads": None, "travel": "foot"}, "--travel goes with --roads"),
    ],
)
def test_bad_input_is_refused_with_the_cause(options, message):
    Path("empty.osm.pbf").touch()
    Path("cut.osm").write_bytes(MAP.read_bytes()[:9000])
    Path("text.osm.pbf").write_text("<html>Not found</html>")
    Path("bare.osm").write_text(MAP.read_text().replace('k="highway"', 'k="note"'))
    Path("broken.lua").write_text("this is no profile")
    with pytest.raises(InputError, match=message):
        town(**options)


def test_a_copy_of_a_stock_profile_is_the_users_own():
    import osrm

    shutil.copy(Path(osrm.__file__).parent / "share/profiles/bicycle.lua", "mine.lua")
    np.testing.assert_array_equal(distances(travel="mine.lua"), distances(travel="bike"))


def test_every_command_takes_roads():
    said = in_process(*TOWN, *COVERAGE, "--output", "run.h5", "--direction", "to-site").stdout
    assert "minutes of the quickest route by car in town.osm, from customer to site" in said
    assert "valid" in in_process("check", *TOWN, "--direction", "to-site", "run.h5").stdout
    assert "was written for" in in_process("check", *TOWN, "run.h5", status=2).stderr
    assert "Unit         min" in in_process("inspect", *TOWN).stdout
    cases = json.loads(in_process("sweep", *TOWN, *COVERAGE[:-1], "2..3", "--json").stdout)["cases"]
    best = solve(town(), objective="coverage", max_distance=3, open_count=3)
    assert cases[1]["covered_demand"] == best.covered_demand
    by_length = "--objective", "coverage", "--max-distance", "1km", "--open-count", 2
    assert "within 1 km" in in_process(*TOWN, *by_length, "--output", "km.h5").stdout
    assert "valid" in in_process("check", *TOWN, "km.h5").stdout


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["times.csv", "times.parquet"])
def test_the_matrix_is_saved_as_a_long_table(name):
    in_process("convert", *TOWN, "--travel", "foot", "--output", name)
    again = definition_of(read_tables(costs=name, sites=CLINICS, customers=HOMES, fixed_cost=0))
    assert again.unit.name == "min"
    np.testing.assert_allclose(again.distances.rows().cost, distances(travel="foot").ravel())


def test_a_binary_instance_keeps_the_lengths_and_the_streets():
    in_process("convert", *TOWN, "--travel", "foot", "--fixed-cost", 0, "--output", "town.h5")
    asked = {"objective": "fewest-sites", "max_distance": "1.5km", "seed": 1}
    result = solve(read("town.h5"), output="run.h5", **asked)
    assert result.cost == solve(town(travel="foot"), **asked).cost
    in_process("report", "run.h5")
    assert "© OpenStreetMap contributors" in str(load("run.h5").map().layout.annotations)
    assert len(result.map().layout.shapes) == 4  # Water, and three kinds of street.
    assert "OpenStreetMap contributors" in Path("run.html").read_text()


@pytest.mark.slow
def test_two_ranks_share_the_blocks():
    many = pd.concat([homes] * 40, ignore_index=True)
    many.to_csv("many.csv", index_label="customer")
    asked = *LISTS[:3], "many.csv", "--roads", MAP, *COVERAGE, "--json"
    one, two = (answer(cli(*asked, ranks=ranks)) for ranks in (1, 2))
    assert load(one["output"]).checksum == load(two["output"]).checksum
