"""`what_if` gives the instance that changed tables would."""

import numpy as np
import pandas as pd
import pytest
from town import CLINICS, needs_osrm, town

from parallel_splp import InputError, Instance, read_tables, solve, what_if
from parallel_splp.readers.instance import definition_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
rng = np.random.default_rng(1)
SITES = pd.DataFrame(rng.uniform(0, 9, (4, 2)), columns=["x", "y"]).assign(
    site=list("abcd"), fixed_cost=[5, 6, 7, 8], capacity=30.0, handling=[1, 0, 2, 0]
)
CUSTOMERS = pd.DataFrame(rng.uniform(0, 9, (8, 2)), columns=["x", "y"]).assign(
    customer=list("stuvwxyz"), demand=np.arange(8)
)
PLANTS = pd.DataFrame({"plant": ["p", "q"], "x": [0, 9], "y": [0, 9]})


def same(first, second):
    digests = (definition_of(k).digest(k.checksum, {"capacitated": True}) for k in (first, second))
    return len(set(digests)) == 1 and first.places.site_ids == second.places.site_ids


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"unit_cost": 3, "rounding": "nearest"},
        {"unweighted": True},
        {"columns": {"handling_cost": "handling"}, "unit_cost": 0.5},
        {"plants": PLANTS, "inbound_cost": 0.3},
    ],
)
def test_all_changes_together(how):
    changed = what_if(
        read_tables(sites=SITES[:3], customers=CUSTOMERS, open_ids=["a"], closed_ids=["b"], **how),
        new_sites={"d": (SITES.x[3], SITES.y[3])},
        fixed_costs={"d": 8, "a": 1},
        capacities={"d": 30, "c": np.inf},
        free_ids=["a"],
        open_ids=["b"],
        closed_ids=["d"],
        demand_factor=2,
    )
    sites = SITES.assign(fixed_cost=[1, 6, 7, 8], capacity=[30, 30, np.inf, 30])
    customers = CUSTOMERS.assign(demand=2 * CUSTOMERS.demand)
    wanted = read_tables(sites=sites, customers=customers, open_ids=["b"], closed_ids=["d"], **how)
    assert same(changed, wanted)


def test_a_new_site_lies_in_the_region_of_its_neighbour():
    sites, customers = (
        k.assign(region=np.where(k.x < 5, "west", "east")) for k in (SITES, CUSTOMERS)
    )
    instance = read_tables(sites=sites, customers=customers, within="region")
    changed = what_if(instance, new_sites={"e": (sites.x[0] + 0.01, sites.y[0])}, closed_ids=["a"])
    result = solve(changed, unserved_cost=99)
    assert set(customers.region[result.assignment == 4]) == {sites.region[0]}


@needs_osrm
def test_a_new_site_is_measured_by_road():
    clinics = pd.read_csv(CLINICS)
    name, *point = clinics.iloc[-1]
    fewer = town(sites=clinics[:-1], direction="to-site")
    changed, whole = what_if(fewer, new_sites={name: point}), town(direction="to-site")
    assert same(changed, whole)
    assert np.array_equal(*(definition_of(k).other_measure.values for k in (changed, whole)))
    with pytest.raises(InputError, match="no road within --max-snap joins the new site 'far'"):
        what_if(fewer, new_sites={"far": (-31, 40)})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"new_sites": {"a": (1, 1)}}, "a text of its own"),
        ({"new_sites": {"e": (1, np.nan)}}, "at no point of the map"),
        ({"capacities": {"a": -1}}, "capacity of site 'a' must be a number of at least 0"),
        ({"fixed_costs": {"gone": 1}}, "has no site 'gone'"),
        ({"demand_factor": 0}, "above 0"),
    ],
)
def test_bad_changes_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        what_if(read_tables(sites=SITES, customers=CUSTOMERS), **change)


def test_a_table_of_costs_takes_no_new_site():
    with pytest.raises(InputError, match="its distances come from a table"):
        what_if(Instance([1], [[1]]), new_sites={"b": (0, 0)})
