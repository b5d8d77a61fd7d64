"""Cost a kept plan on its published file, and test it, without the solver's code.

python benchmarks/records/check.py i500_2.plc.gz benchmarks/records/i500_2.opt
python benchmarks/records/check.py PSC3-C3-100.txt.gz benchmarks/records/PSC3-C3-100.csv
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


instance, plan = map(Path, sys.argv[1:])
check = one_site_a_customer if plan.suffix == ".opt" else two_stages
print(
    check(map(Decimal, gzip.decompress(instance.read_bytes()).decode().split()), plan.read_text())
)
