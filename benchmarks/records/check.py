"""Cost a plan with one site a customer on a file of Avella and Boccia, without the solver's code.

python benchmarks/records/check.py i500_2.plc.gz benchmarks/records/i500_2.opt
"""

import gzip
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path

numbers = map(Decimal, gzip.decompress(Path(sys.argv[1]).read_bytes()).decode().split())
customers, sites = int(next(numbers)), int(next(numbers))
demand, capacity, fixed, *unit_costs = (
    [next(numbers) for _ in range(count)]
    for count in [customers, sites, sites] + [customers] * sites
)
plan = [int(word) for word in Path(sys.argv[2]).read_text().split()[:-1]]
assert len(plan) == customers and min(plan) >= 0

loads, cost = Counter(), sum(fixed[site] for site in set(plan))
for customer, site in enumerate(plan):
    loads[site] += demand[customer]
    cost += demand[customer] * unit_costs[site][customer]
assert all(load <= capacity[site] for site, load in loads.items())
print(cost)
