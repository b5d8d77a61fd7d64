"""Cost a kept plan on its published file, and test it, without the solver's code.

In this folder:

python check.py i500_2.plc.gz i500_2.opt
python check.py PSC3-C3-100.txt.gz PSC3-C3-100.csv
python check.py NAME-sites.csv.gz NAME.csv    what `capacities.py hard` has written
"""

import csv
import gzip
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path


def rows(numbers, count, length):
    return [[next(numbers) for _ in range(length)] for _ in range(count)]


def one_site_a_customer(numbers, text):
    """On a file of Avella and Boccia."""
    customers, sites = int(next(numbers)), int(next(numbers))
    [demand], [capacity, fixed] = rows(numbers, 1, customers), rows(numbers, 2, sites)
    unit_costs = rows(numbers, sites, customers)
    plan = [int(word) for word in text.split()[:-1]]
    assert len(plan) == customers and min(plan) >= 0
    loads, cost = Counter(), sum(fixed[site] for site in set(plan))
    for customer, site in enumerate(plan):
        loads[site] += demand[customer]
        cost += demand[customer] * unit_costs[site][customer]
    assert all(load <= capacity[site] for site, load in loads.items())
    return cost


def two_stages(numbers, text):
    """On a file of Fernandes and others. A row of the plan is a stage, two ends and an amount."""
    plants, depots, customers = (int(next(numbers)) for _ in range(3))
    [demand] = rows(numbers, 1, customers)
    flows = [list(map(int, row)) for row in csv.reader(text.splitlines()[1:])]
    cost, got = 0, None
    for stage, (count, targets) in enumerate([(plants, depots), (depots, customers)], 1):
        sources, unit_costs = rows(numbers, count, 2), rows(numbers, count, targets)
        sent, received = Counter(), Counter()
        for _, start, end, amount in (row for row in flows if row[0] == stage):
            assert min(start, end, amount) > 0
            sent[start - 1] += amount
            received[end - 1] += amount
            cost += amount * unit_costs[start - 1][end - 1]
        assert got in (None, sent) and all(load <= sources[k][0] for k, load in sent.items())
        cost += sum(sources[k][1] for k in sent)
        got = received
    assert [got[k] for k in range(customers)] == demand
    return cost


def split_deliveries(sites_file, text):
    """On the lists of Görtz and Klose. A row of the plan is a site, a customer and an amount."""
    customers_file = sites_file.with_name(sites_file.name.replace("sites", "customers"))
    sites, customers = (
        {row[kind]: row for row in csv.DictReader(unzipped(file).splitlines())}
        for kind, file in (("site", sites_file), ("customer", customers_file))
    )
    sent, received, cost = Counter(), Counter(), 0
    for site, customer, amount in csv.reader(text.splitlines()[1:]):
        assert int(amount) > 0
        sent[site] += int(amount)
        received[customer] += int(amount)
        apart = (Decimal(sites[site][k]) - Decimal(customers[customer][k]) for k in "xy")
        cost += int(amount) * sum(k * k for k in apart).sqrt() / 100
    assert all(received[name] == int(row["demand"]) for name, row in customers.items())
    assert all(load <= int(sites[site]["capacity"]) for site, load in sent.items())
    return cost + sum(Decimal(sites[site]["fixed_cost"]) for site in sent)


def unzipped(path):
    return gzip.decompress(path.read_bytes()).decode()


instance, plan = map(Path, sys.argv[1:])
if instance.name.endswith("-sites.csv.gz"):
    print(split_deliveries(instance, plan.read_text()))
else:
    check = one_site_a_customer if plan.suffix == ".opt" else two_stages
    print(check(map(Decimal, unzipped(instance).split()), plan.read_text()))
