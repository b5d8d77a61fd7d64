"""Several files, units, columns that are not read, and data as planners keep it."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from support import answer, in_process

from parallel_splp import InputError, Instance, read, read_tables, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SITES, CUSTOMERS = "site,x,y\nOak,0,0\nElm,8,0\n", "customer,x,y,demand\nu,1,0,2\nv,7,0,3\n"


def arguments(options, **tables):
    """A table called `sites_2` is a second file for --sites."""
    for name, text in tables.items():
        Path(f"{name}.csv").write_text(text)
    given = [k for name in tables for k in (f"--{name.partition('_')[0]}", f"{name}.csv")]
    return [*given, *options.split()]


def solved(options="--open-count 1", **tables):
    return answer(in_process(*arguments(options, **tables), "--json", "--quiet"))


def refused(options="--open-count 1", **tables):
    return in_process(*arguments(options, **tables), status=2).stderr


def test_files_add_rows_and_columns():
    existing, rents = "site,x,y,existing\nAsh,4,0,yes\n", "site,rent\nElm,1\nAsh,2\nOak,50\n"
    found = solved("", sites=SITES, sites_2=existing, sites_3=rents, customers=CUSTOMERS)
    assert (found["cost"], found["open_sites"], found["warnings"]) == (12, ["Elm", "Ash"], [])
    unnamed = solved(places="x,y\n0,0\n1,0\n", places_2="x,y\n2,0\n")
    assert (unnamed["cost"], unnamed["open_sites"]) == (2, ["2"])


def test_a_conflict_names_both_places():
    message = refused(sites=SITES, sites_2="site,x,y\nAsh,1,1\nElm,9,0\n", customers=CUSTOMERS)
    assert (
        "sites_2.csv, row 3: the position of 'Elm' differs from that in sites.csv, row 3" in message
    )
    assert "no file gives the fixed cost of 'Oak'" in refused(
        "", sites=SITES, sites_2="site,rent\nElm,1\n", customers=CUSTOMERS
    )
    batch = "site,customer,km\nOak,u,1\nOak,v,2\n"
    message = refused(costs=batch, costs_2="site,customer,km\nOak,w,1\nOak,v,3\n")
    assert "costs_2.csv, row 3: has 3 for a pair that has 2 in costs.csv, row 3" in message
    assert "parts of one table" in refused(costs=batch, costs_2="site,customer,minutes\nOak,w,1\n")
    assert (
        solved(costs=batch, costs_2="site,customer,metres\nOak,w,500\nOak,v,2000\n")["cost"] == 3.5
    )


def test_an_input_option_is_not_overridden_in_silence_but_an_output_is():
    found = solved(
        "--fixed-cost 1 --fixed-cost 90 --output a.h5 --output b.h5",
        sites=SITES,
        customers=CUSTOMERS,
    )
    assert found["cost"] == 107 and found["output"] == "b.h5"
    assert found["warnings"] == [
        "--fixed-cost is given more than once, and only the last value counts: 90.0"
    ]
    assert "named twice" in refused("--column demand=x --column demand=y", places=SITES)


@pytest.mark.parametrize(
    ("header", "limit", "covered"),
    [
        ("km", "1500m", 1),
        ("Total_Miles", "3.3km", 2),
        ("time (s)", "0.05min", 3),
        ("TravelMinutes", "120s", 2),
    ],
)
def test_a_limit_is_converted_to_the_unit_of_the_header(header, limit, covered):
    costs = f"site,customer,{header}\nA,u,1\nA,v,2\nA,w,3\nA,x,9\n"
    found = solved(f"--objective coverage --open-count 1 --max-distance {limit}", costs=costs)
    assert found["covered_demand"] == covered and found["distance_unit"] and not found["warnings"]


def test_a_unit_comes_from_an_option_or_is_asked_for():
    lists = {"sites": SITES, "customers": CUSTOMERS}
    assert "--distance-unit" in refused("--open-count 2 --max-distance 1km", **lists)
    assert "cannot be compared" in refused(
        "--max-open 2 --max-distance 1h --distance-unit m", **lists
    )
    assert "with a unit of" in refused("--max-distance 5leagues", **lists)
    options = "--open-count 2 --max-distance 0.001km --distance-unit m --output r.h5"
    assert "mean 1 m" in in_process(*arguments(options, **lists)).stdout
    in_process("check", *arguments("--distance-unit m", **lists), "r.h5")
    in_process("convert", *arguments("--distance-unit ft --fixed-cost 1 --output i.h5", **lists))
    assert solve(read("i.h5"), max_distance="0.4m").distance_unit == "ft"


@pytest.mark.parametrize(
    ("limit", "words"), [(800, "reaches every pair"), (0.5, "reaches no other"), (3, None)]
)
def test_a_bare_limit_that_is_probably_in_another_unit_gets_a_warning(limit, words):
    options = f"--objective coverage --open-count 1 --max-distance {limit}"
    warnings = solved(options, sites=SITES, customers=CUSTOMERS)["warnings"]
    assert [words in k for k in warnings] == [True] * bool(words)


def layer(system):
    points = geopandas.points_from_xy([-73.99, -73.9], [40.75, 40.85])
    return geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=points, crs=4326).to_crs(system)


def test_units_and_distortion_come_from_the_coordinate_system():
    feet = solve(read_tables(places=layer(2263), fixed_cost=0), open_count=1, max_distance="14km")
    assert (feet.distance_unit, feet.warnings) == ("US survey foot", ())
    assert feet.longest_distance * 0.3048 == pytest.approx(13_450, 0.01)
    assert "32% too long" in read_tables(places=layer(3857), fixed_cost=0).warnings[0]
    mixed = {"sites": layer(2263), "customers": layer(4326)}
    assert "US survey foot" in read_tables(**mixed, fixed_cost=5).warnings[0]
    assert (
        "different units" in solve(read_tables(**mixed, fixed_cost=0), max_distance=0).warnings[0]
    )


def test_lists_in_unknown_or_other_systems_are_never_mixed_in_silence():
    def plain(frame):
        return pd.DataFrame({"name": frame["name"], "x": frame.geometry.x, "y": frame.geometry.y})

    def reading(**how):
        return read_tables(fixed_cost=0, **how)

    assert (
        "names no coordinate system"
        in reading(sites=layer(2263), customers=plain(layer(2263))).warnings[0]
    )
    with pytest.raises(InputError, match="--crs EPSG:4326"):
        reading(sites=layer(2263), customers=plain(layer(4326)))
    both = {"sites": plain(layer(32618)), "customers": plain(layer(4326))}
    assert "far apart" in reading(**both).warnings[0]
    named = reading(**both, crs={"sites": "EPSG:32618", "customers": 4326})
    assert named.cost([0, 1]) == pytest.approx(0, abs=1e-6) and not named.warnings


@pytest.mark.parametrize(
    ("kind", "header", "values", "role"),
    [
        ("customers", "a_weight", "1,50", "demand"),
        ("customers", "Einwohner", "120,4400", "demand"),
        ("sites", "annual_lease", "900,100", "fixed_cost"),
        ("sites", "Cost per pallet", "2,3", "handling_cost"),
        ("sites", "in service", "yes,no", "existing"),
        ("customers", "zip", "10115,80331", None),
        ("customers", "route", "0012,0480", None),
        ("customers", "opened", "1987,2004", None),
        ("customers", "manager", "Kim,Ola", None),
        ("sites", "region_id", "7,3", None),
    ],
)
def test_an_unused_column_that_could_matter_gets_one_warning(kind, header, values, role):
    lists = {"sites": pd.DataFrame({"id": ["a", "b"], "x": [0, 5], "y": 0})}
    lists["customers"] = lists["sites"].copy()
    lists[kind][header] = values.split(",")
    for name, frame in lists.items():
        frame.to_csv(f"{name}.csv", index=False)
    options = "--sites", "sites.csv", "--customers", "customers.csv", "--open-count", 1, "--json"
    warnings = answer(in_process(*options))["warnings"]
    assert [f"{role}={header}" in k for k in warnings] == [True] * bool(role)
    for choice in (role, "unused") if role else ():
        assert not answer(in_process(*options, "--column", f"{choice}={header}"))["warnings"]


def test_a_long_table_also_has_its_unused_columns_judged():
    costs = "site,customer,km,visits,minutes_off\nA,u,1,9,4\nA,v,2,3,7\nB,u,3,9,1\nB,v,1,3,2\n"
    (warning,) = solved("--open-count 1 --column cost=km", costs=costs)["warnings"]
    assert "demand=visits" in warning


def test_a_column_called_fixed_that_holds_flags_is_a_question():
    sites = "site,x,y,fixed\nOak,0,0,1\nElm,8,0,0\n"
    assert "--column existing=fixed" in refused(sites=sites, customers=CUSTOMERS)


@pytest.mark.parametrize(
    "tables",
    [
        {"sites": "site,x,y,fee\nOak,0,0,1\nElm,8,0,9\n", "customers": CUSTOMERS},
        {
            "costs": "site,customer,km,demand,fee\nOak,u,1,2,1\nOak,v,7,3,1\n"
            "Elm,u,7,2,9\nElm,v,1,3,9\n"
        },
        {"costs": "site,u,v,fee\nOak,1,7,1\nElm,7,1,9\ndemand,2,3,\n"},
    ],
)
def test_a_handling_cost_is_paid_for_each_unit_but_is_no_distance(tables):
    found = solved("--open-count 1 --column handling_cost=fee --max-distance 7", **tables)
    assert (found["cost"], found["open_sites"], found["longest_distance"]) == (28, ["Oak"], 7)


def test_demand_in_several_rows_is_summed_on_request():
    tables = {"costs": "site,u,v\nOak,1,10\n", "customers": "customer,demand\nu,2\nv,1\nu,5\n"}
    assert "--sum-demand" in refused(**tables)
    assert solved("--open-count 1 --sum-demand", **tables)["cost"] == 17


def test_pairs_in_one_direction_are_a_question_and_can_count_for_both():
    costs = "from,to,km\na,b,1\na,c,2\na,d,9\nb,c,1\nb,d,8\nc,d,1\n"
    assert "--symmetric" in refused(costs=costs)
    assert "--no-symmetric" in refused("--open-count 1 --column site=from", costs=costs)
    assert solved("--open-count 1 --symmetric", costs=costs)["cost"] == 4
    assert solved("--open-count 1 --symmetric", costs=costs, sites="site\nd\na\n")["cost"] == 12


@pytest.mark.parametrize(
    ("costs", "option"),
    [
        ("customer,A,B\nu,no,yes\nv,yes,yes\nw,no,no\n", ""),
        ("customer,A,B\nu,,x\nv,x,x\nw,,\n", "--yes-no"),
        ("customer,A,B\nu,0,1\nv,1,1\nw,0,0\n", "--yes-no"),
        ("site,customer,covers\nB,u,TRUE\nB,v,TRUE\nA,v,TRUE\nA,w,FALSE\n", ""),
    ],
)
def test_a_table_can_say_who_reaches_whom(costs, option):
    found = solved(f"--objective coverage --open-count 1 --max-distance 0 {option}", costs=costs)
    assert (found["covered_demand"], found["open_sites"], found["warnings"]) == (2, ["B"], [])


def test_zeros_that_may_mean_something_else_get_a_warning():
    assert "--yes-no" in solved(costs="customer,A,B\nu,0,1\nv,1,1\n")["warnings"][0]
    assert "--unreachable 0" in solved(costs="site,u,v,w\nA,4,5,6\nB,0,0,0\n")["warnings"][0]


def test_coordinates_in_one_column_are_a_question_if_their_order_is_in_doubt():
    places = 'name,location\na,"50.1, 10.0"\nb,"50.2, 10.0"\n'
    assert "--column lat_lon=location" in refused(places=places)
    assert solved("--open-count 1 --column lat_lon=location", places=places)[
        "cost"
    ] == pytest.approx(11.12, 1e-3)
    assert solved(places="name,wkt\na,POINT (3000 0)\nb,POINT (0 4000)\n")["cost"] == 5000


def test_a_tsplib_file_can_have_demand():
    head = "DIMENSION: 2\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nDEMAND_SECTION\n1 2\n"
    Path("a.vrp").write_text(head + "2 7\nDEPOT_SECTION\n1\n-1\n")
    assert solve(read("a.vrp"), open_count=1).cost == 10
    Path("a.vrp").write_text(head)
    with pytest.raises(InputError, match="point 2 has no demand"):
        read("a.vrp")


def test_python_respects_labels_masks_and_precision():
    costs = np.array([[1.0, 6], [5, 1], [2, 2]])
    assert solve(Instance(pd.Series({"b": 30, "a": 4}), costs, site_ids=["a", "b"])).cost == 12
    assert solve(Instance(pd.Series([4, 30], [2, 1]), costs, site_ids=[1, 2])).cost == 12
    assert solve(Instance([4, 3], np.ma.masked_equal([[0, 6], [5, 0], [2, 2]], 0))).cost == 20
    assert Instance([4, 3], costs).cost(np.array([False, True])) == 12
    narrow = Instance(0, np.float32([[0.3], [0.2]]))
    assert solve(narrow, objective="coverage", max_distance=0.3, open_count=1).covered_demand == 2


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: Instance(1, [[1, 2]], demand=[-2]),
        lambda: Instance(1, [[1j, 2]]),
        lambda: Instance(1, [[1, 2]], site_ids="ab"),
        lambda: Instance(1, [[1, 2]], open_sites=1),
        lambda: Instance(np.ma.masked_equal([0, 1], 0), [[1, 2]]),
        lambda: Instance(pd.Series({"a": 1, "c": 2}), [[1, 2]], site_ids=["a", "b"]),
        lambda: read_tables(places="a.csv", columns=["demand"]),
        lambda: read_tables(places="a.csv", unit_cost="2"),
        lambda: read_tables(places=[7]),
    ],
)
def test_misuse_in_python_is_an_input_error(misuse):
    with pytest.raises(InputError):
        misuse()
