"""Each role and each kind of file follows the same rules for merging, numbers, units and roles."""

import math
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from support import answer, in_process

from parallel_splp import read_tables
from parallel_splp.model.place_columns import CAPACITY, MIN_LOAD
from parallel_splp.readers.instance import definition_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SITES = "site,x,y,fixed cost\nOak,0,0,5\nElm,9,0,5\n"
CUSTOMERS = "customer,x,y,demand\nMill,1,0,10\nQuay,8,0,30\n"
MATRIX = "site,Mill,Quay,Fixed cost,Capacity\nOak,1,1,5,10\nElm,9,9,50,100\nDemand,20,20,,\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(**tables):
    """Each role's text, or its list of texts, as files. Gives the keywords of `read_tables`."""
    files = {}
    for role, texts in tables.items():
        texts = [texts] if isinstance(texts, str) else texts
        files[role] = [f"{role}{k + 1}.csv" for k in range(len(texts))]
        for name, text in zip(files[role], texts, strict=True):
            Path(name).write_text(text)
    return files


def flags(tables):
    return [
        word for role, files in saved(**tables).items() for k in files for word in (f"--{role}", k)
    ]


def solved(options="", **tables):
    return answer(in_process(*flags(tables), *options.split(), "--json", "--seed", 1))


def refused(options="", **tables):
    return in_process(*flags(tables), *options.split(), "--quiet", status=2).stderr


def test_a_blank_in_a_list_leaves_the_value_of_the_cost_table():
    found = solved("--capacitated", costs=MATRIX, sites="site,capacity\nElm,100\nOak,\n")
    assert (found["cost"], found["warnings"]) == (335, [])


@pytest.mark.parametrize(
    ("role", "text", "cost"),
    [
        ("sites", "site,fixed cost\nOak,900\nElm,50\n", 410),
        ("customers", "customer,demand\nMill,1\nQuay,1\n", 7),
        ("sites", "site,capacity\nOak,40\nElm,100\n", 45),
    ],
)
def test_a_list_overrides_a_cost_table_and_both_places_are_named(role, text, cost):
    found = solved("--capacitated", costs=MATRIX, **{role: text})
    assert found["cost"] == cost
    assert f"{role}1.csv, row 2" in found["warnings"][0] and "costs1.csv" in found["warnings"][0]


@pytest.mark.parametrize("header", ["fixed cost", "capacity", "min load", "status", "existing"])
def test_two_lists_that_disagree_are_an_error_and_a_blank_is_not(header):
    one, other = {"status": ("open", "candidate"), "existing": ("yes", "no")}.get(header, (7, 8))
    base = "site,x,y\nOak,0,0\nElm,9,0\n"
    first = f"site,{header}\nOak,{one}\nElm,{one}\n"
    options = "--max-open 2 --capacitated --unserved-cost 99 --default capacity=99"
    message = refused(
        options, sites=[base, first, f"site,{header}\nOak,{other}\n"], customers=CUSTOMERS
    )
    assert "sites3.csv, row 2" in message and "sites2.csv, row 2" in message
    blank = solved(options, sites=[base, first, f"site,{header}\nOak,\n"], customers=CUSTOMERS)
    assert blank["cost"] == solved(options, sites=[base, first], customers=CUSTOMERS)["cost"]


def test_capacities_that_disagree_are_a_warning_if_they_go_unused():
    sites = [SITES, "site,capacity\nOak,70\n", "site,capacity\nOak,80\n"]
    (warning,) = solved(sites=sites, customers=CUSTOMERS)["warnings"]
    assert "sites2.csv" in warning and "sites3.csv" in warning


def test_demand_is_summed_across_files_and_a_list_of_positions_adds_nothing():
    months = ["customer,demand\nMill,10\nMill,5\nQuay,20\n", "customer,demand\nMill,15\nQuay,\n"]
    files = saved(sites=SITES, customers=["customer,x,y\nMill,1,0\nQuay,8,0\n", *months])
    assert read_tables(**files, sum_demand=True).places.demand.tolist() == [30, 20]


def test_each_stated_unit_is_converted():
    costs = ["site,customer,Total_Miles\nOak,Mill,10\n", "site,customer,distance_km\nElm,Mill,12\n"]
    found = solved("--open-count 1 --distance-unit km", costs=costs)
    assert (found["open_sites"], found["cost"], found["distance_unit"]) == (["Elm"], 12, "km")
    found = solved(
        "--open-count 1",
        sites="site,x (km),y (m)\nOak,3,4000\n",
        customers="id,x (m),y (m)\nMill,0,0\n",
    )
    assert (found["cost"], found["distance_unit"]) == (5, "km")


def test_amounts_in_different_measures_get_a_warning():
    sites = "site,x,y,fixed cost,capacity (t)\nOak,0,0,5,90\n"
    found = solved("--capacitated", sites=sites, customers="id,x,y,demand (kg)\nMill,1,0,50\n")
    assert "measured otherwise" in found["warnings"][0]


@pytest.mark.parametrize("mark", ["\t", ";"])
def test_a_table_has_one_decimal_mark(mark):
    sites = "site|x|y|fixed cost|capacity\nOak|52,1|5,1|100.000|1.200\n".replace("|", mark)
    given = definition_of(read_tables(**saved(sites=sites, customers=CUSTOMERS)))
    assert given.values_of(CAPACITY).tolist() == [1200]


def test_angles_are_converted_from_grads_and_another_meridian():
    sites = "site,x,y\nNantes,-4.3182,52.46676\n"
    found = solved(
        "--open-count 1 --crs sites=EPSG:4807",
        sites=sites,
        customers="id,lon,lat\nAngers,-0.55,47.47\n",
    )
    assert found["cost"] == pytest.approx(80.3, abs=0.5)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Capacity cost", {}),
        ("capacity_used", {}),
        ("capacity_min", {CAPACITY: math.inf, MIN_LOAD: 40}),
        ("Storage capacity (pallets)", {CAPACITY: 40}),
    ],
)
def test_a_header_that_contains_a_word_has_the_role_that_it_means(header, columns):
    files = saved(sites=f"site,x,y,fixed cost,{header}\nOak,0,0,5,40\n", customers=CUSTOMERS)
    given = definition_of(read_tables(**files))
    assert {k: own.values[0] for k, own in given.columns.items()} == columns


def test_a_guess_is_a_warning_a_tie_is_a_question_and_the_own_name_wins():
    found = solved(sites=SITES, customers=CUSTOMERS.replace("demand", "unmet demand"))
    assert "going by one word" in found["warnings"][0]
    sites = "site,x,y,fixed cost,{},{}\nOak,0,0,5,1000,30\n"
    asked = refused(
        "--capacitated", sites=sites.format("maxWeight", "maxVolume"), customers=CUSTOMERS
    )
    assert "--column capacity=maxWeight" in asked
    found = solved(
        "--capacitated", sites=sites.format("capacity", "max capacity"), customers=CUSTOMERS
    )
    assert (found["loads"][0]["capacity"], found["warnings"]) == (1000, [])


def test_a_column_with_a_role_is_never_the_id():
    files = saved(sites="capacity,fixed_cost,x,y\n50,10,0,0\n60,12,5,5\n", customers=CUSTOMERS)
    given = definition_of(read_tables(**files))
    assert (given.places.site_ids, given.values_of(CAPACITY).tolist()) == (("1", "2"), [50, 60])


def test_minus_one_rules_a_site_out_or_is_asked_about():
    sites = "site,x,y,fixed cost,{}\nOak,0,0,5,{}\nElm,9,0,5,-1\n"
    found = solved("--column status=force", sites=sites.format("force", 1), customers=CUSTOMERS)
    assert found["open_sites"] == ["Oak"]
    assert (
        "status=force" in solved(sites=sites.format("force", 1), customers=CUSTOMERS)["warnings"][0]
    )
    assert "status=existing" in refused(sites=sites.format("existing", 0), customers=CUSTOMERS)


def test_a_minimum_load_that_the_plan_breaks_gets_a_warning():
    sites = "site,x,y,fixed cost,min load\nOak,0,0,5,15\nElm,9,0,5,15\n"
    (warning,) = solved(sites=sites, customers=CUSTOMERS)["warnings"]
    assert "site 'Oak' serves 10 with a minimum load of 15" in warning


def test_sites_from_a_file_without_capacities_get_a_warning_or_a_default():
    sites = ["site,x,y,capacity\nOak,0,0,5\n", "site,x,y\nElm,9,0\n"]
    asked = "--objective coverage --max-distance 2 --open-count 2 --capacitated"
    found = solved(asked, sites=sites, customers=CUSTOMERS)
    assert found["covered_demand"] == 35 and "'Elm', so there is no limit" in found["warnings"][0]
    found = solved(f"{asked} --default capacity=20", sites=sites, customers=CUSTOMERS)
    assert (found["covered_demand"], found["warnings"]) == (25, [])


def test_defaults_fill_blanks_and_nothing_else():
    files = saved(
        sites="site,capacity,status\nOak,unlimited,\nElm,,candidate\n",
        costs="site,customer,cost,demand\nOak,Mill,1,\nOak,Quay,inf,4\nElm,Quay,,\n",
    )
    defaults = {"capacity": 9, "demand": 2, "fixed_cost": 7, "status": "existing", "cost": 50}
    given = definition_of(read_tables(**files, defaults=defaults))
    assert given.values_of(CAPACITY).tolist() == [math.inf, 9]
    assert (given.places.demand.tolist(), given.fixed_costs.tolist()) == ([2, 4], [7, 7])
    assert given.forced.tolist() == [True, False]
    assert given.measured.values.tolist() == [[1, 50], [math.inf, 50]]
    assert "takes no default" in refused("--default lat=1", sites=SITES, customers=CUSTOMERS)
    assert "at least 0" in refused("--default demand=-1", sites=SITES, customers=CUSTOMERS)


HOURS = "site,customer,cost,hours\nOak,Mill,30,5\nOak,Quay,10,30\nElm,Mill,40,9\nElm,Quay,45,9\n"


def test_limits_and_reported_distances_follow_the_column_of_distances():
    warning = solved("--open-count 1 --max-distance 35", costs=HOURS)["warnings"][0]
    assert "--column distance=hours" in warning
    asked = "--open-count 1 --max-distance 24h --column distance=hours"
    rows = [line.split(",") for line in HOURS.splitlines()]
    apart = ["\n".join(",".join([*row[:2], row[k]]) for row in rows) for k in (2, 3)]
    for costs in (HOURS, apart):
        found = solved(asked, costs=costs)
        assert (found["cost"], found["longest_distance"], found["distance_unit"]) == (85, 9, "h")
    assert solved("--open-count 1", costs=HOURS)["warnings"] == []


def test_a_customer_whom_the_cost_table_lacks_is_uncovered_or_refused():
    tables = {"costs": "site,customer,km\nOak,Mill,1\n", "customers": CUSTOMERS}
    found = solved("--open-count 1 --objective coverage --max-distance 5", **tables)
    assert found["covered_demand"] == 10 and "'Quay' is not in costs1.csv" in found["warnings"][0]
    assert "--unserved-cost" in refused("--open-count 1", **tables)


@pytest.mark.parametrize(("how", "cost"), [("mean", 6), ("min", 2), ("max", 12)])
def test_repeated_pairs_are_combined_within_and_across_files(how, cost):
    costs = [
        "site,customer,cost\nOak,Mill,2\nOak,Mill,4\nOak,Mill,\n",
        "site,customer,cost\nOak,Mill,12\n",
    ]
    assert solved(f"--open-count 1 --repeated-pairs {how}", costs=costs)["cost"] == cost
    assert "--repeated-pairs" in refused("--open-count 1", costs=costs)


def test_lists_without_a_header_or_with_spaces_are_read():
    found = solved(
        "--open-count 1 --column x=1 --column y=2", places="0,0,Mill\n3,4,Quay\n6,8,Dock\n"
    )
    assert (found["open_sites"], found["cost"]) == (["Quay"], 10)
    assert (
        solved("--open-count 1", places="customer weight x  y\n1 9 0 0\n2  12 3 4\n")["cost"] == 45
    )


def test_missing_coordinates_are_named_before_ids_that_repeat():
    assert "no coordinates" in refused("--open-count 1", places="name,a,b\nLot,5,1\nLot,6,2\n")


def test_repeated_names_in_several_files_stay_apart_and_mostly_missing_ones_give_way():
    lists = [f"name,x,y\nAldi,{k},0\nAldi,{k},1\n" for k in (1, 2)]
    assert read_tables(**saved(sites=SITES, customers=lists)).customers == 4
    shops = "name,osm_id,x,y\nNA,71,0,0\nNA,72,1,0\nAldi,73,2,0\n"
    assert read_tables(**saved(sites=SITES, customers=shops)).places.customer_ids == (
        "71",
        "72",
        "73",
    )


@pytest.mark.parametrize("column", ["reference|4417|5120", "beds|40|120", "misc|4417213|5120977"])
def test_a_column_that_plainly_is_no_cost_gets_no_warning(column):
    sites = "site,x,y,{}\nOak,0,0,{}\nElm,9,0,{}\n".format(*column.split("|"))
    assert solved("--open-count 1", sites=sites, customers=CUSTOMERS)["warnings"] == []


def test_every_file_of_a_parquet_folder_counts():
    parts = {
        "site=007/a.parquet": {"site": ["007"], "customer": ["Mill"], "cost": [1]},
        "site=Elm%20Tree/a.parquet": {"customer": ["Mill"], "Cost": [0.5], "capacity": [9]},
    }
    for name, columns in parts.items():
        Path("costs", name).parent.mkdir(parents=True)
        parquet.write_table(pa.table(columns), Path("costs", name))
    given = definition_of(read_tables(costs="costs", fixed_cost=0))
    assert given.places.site_ids == ("007", "Elm Tree")
    assert (given.costs.cost.tolist(), given.values_of(CAPACITY).tolist()) == (
        [1, 0.5],
        [np.inf, 9],
    )


@pytest.mark.parametrize(
    ("shown_as", "name"), [("00000\\-0000", "00000-0501"), ("[$-409]00000", "00501")]
)
def test_an_id_is_read_as_its_number_format_shows_it(shown_as, name):
    book = openpyxl.Workbook()
    book.active.append(["site", "x", "y"])
    book.active.append([501, 0, 0])
    book.active["A2"].number_format = shown_as
    book.save("sites.xlsx")
    assert read_tables(places="sites.xlsx", fixed_cost=1).places.site_ids == (name,)


def test_a_kml_file_keeps_the_users_ids():
    data = '<SchemaData schemaUrl="#a"><SimpleData name="id">C1</SimpleData></SchemaData>'
    data = f"<ExtendedData>{data}</ExtendedData>"
    Path("a.kml").write_text(
        '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
        '<Schema name="a" id="a"><SimpleField name="id" type="string"/></Schema><Folder>'
        f'<Placemark id="a.1">{data}<Point><coordinates>5,52</coordinates></Point></Placemark>'
        "</Folder></Document></kml>"
    )
    assert read_tables(places="a.kml", fixed_cost=1).places.site_ids == ("C1",)
