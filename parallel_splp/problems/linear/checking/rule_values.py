"""The rules that a plan reports on: each one's value against its limits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.model.flows import OWN_TOLERANCE
from parallel_splp.model.place_columns import SITE
from parallel_splp.problems.linear.checking.recheck import Recheck
from parallel_splp.problems.linear.written import Written
from parallel_splp.support.arrays import Array

SAME_DISTANCE = 1e-9  # The share by which two distances may differ and count as equal.
WRITTEN_TOLERANCE = 1e-8  # Of the size of a written row's terms. They are rounded on the way here.
LEAST_SIZE = 1e-4  # Of a written row, as a share of its greatest coefficient.


class Measured(NamedTuple):
    rule: str
    value: float
    least: float = -math.inf
    most: float = math.inf
    size: float = 0.0  # Of its terms, if they may cancel.

    @property
    def holds(self) -> bool:
        slack = OWN_TOLERANCE * max(abs(self.value), self.size)
        return self.least - slack <= self.value <= self.most + slack or self.value == self.most

    def __str__(self) -> str:
        word, limit = ("least", self.least) if self.value < self.least else ("most", self.most)
        return f"{self.rule} is {self.value:.12g}, but must be at {word} {limit:.12g}"


def named_rules(check: Recheck) -> Iterator[Measured]:
    posed, plan, asked = check.posed, check.plan, check.posed.question
    if asked.budget is not None:
        of_new_sites = np.where(posed.forced, 0, posed.stated_fixed_costs)
        costs = check.of_open_sites(of_new_sites, "fixed_cost", adds=True)
        yield Measured("budget", math.fsum(costs), most=asked.budget, size=np.abs(costs).sum())
    for header, least, most in asked.group_limits:
        groups = posed.groups_by(SITE, header, "--per-group")
        for code in sorted(set(groups.codes.tolist()) - {-1}):
            rule = f"open sites with {groups.header} {groups.names[code]}"
            count = int(np.count_nonzero(groups.codes[plan.open_sites] == code))
            yield Measured(rule, count, least, most)
    unit = f" {posed.unit.name}" if posed.unit else ""
    for share, distance in asked.service_levels:
        is_near = check.flows.distance <= distance * (1 + SAME_DISTANCE)
        for scenario, total in enumerate(check.orders.totals().sum(axis=1)):
            rule = f"share of demand within {distance:.12g}{unit}{check.which(None, scenario)}"
            near = math.fsum(plan.amount[is_near & (check.scenario == scenario)])
            yield Measured(rule, near / total if total else 1.0, share, size=1.0)
    if asked.min_separation:
        yield Measured("least separation of a new site", _separation(check), asked.min_separation)
    if asked.nearest_site:
        yield Measured("deliveries that pass a nearer open site", _passing(check), most=0)
    if count := asked.plant_count or 0:
        yield Measured("open plants", len(plan.open_plants), count, count)


def _separation(check: Recheck) -> float:
    points, geographic, _ = check.posed.map_of_sites("--min-separation")
    sites = check.plan.open_sites
    new = sites[~check.posed.forced[sites]]
    if len(sites) < 2 or not len(new):
        return math.inf
    between = Points(points, points[new], np.ones(len(new)), geographic)
    two_nearest = between.nearest(np.arange(len(new)), sites, 2)  # One is the site itself.
    return min(float(far.max(axis=1).min()) for *_, far in two_nearest)


def _passing(check: Recheck) -> int:
    """With several products, a site is as far as it is for the farthest, and must have all."""
    sites, arcs, orders = check.posed.sites, check.posed.arcs, check.orders
    visit = orders.customer * len(orders.weights) + orders.scenario
    orders_in_visit = np.bincount(visit)
    from_open = np.flatnonzero(np.isin(arcs.source, check.plan.open_sites))
    pairs = visit[arcs.order[from_open]] * sites + arcs.source[from_open]
    keys, row = np.unique(pairs, return_inverse=True)
    far = np.full(len(keys), -np.inf)
    np.maximum.at(far, row, arcs.distance[from_open])
    has_all = np.bincount(row, minlength=len(keys)) == orders_in_visit[keys // sites]
    nearest = np.full(len(orders_in_visit), np.inf)
    np.minimum.at(nearest, keys[has_all] // sites, far[has_all])
    least = nearest[visit[check.plan.order]]
    return int(np.count_nonzero(check.flows.distance > least + SAME_DISTANCE * np.abs(least)))


def _written_values(check: Recheck) -> Array:
    """Of the columns that the written rules speak of."""
    served = check.arc >= 0
    shares = np.bincount(check.arc[served], check.share[served], len(check.posed.arcs.order))
    is_open = np.isin(np.arange(check.posed.sites), check.plan.open_sites)
    return np.concatenate([is_open, shares, check.plan.variables])


def cost_of_written(check: Recheck, written: Written) -> float:
    weights = check.orders.weights[check.orders.scenario[check.posed.arcs.order]]
    costs = np.concatenate([written.site_costs, written.arc_costs * weights, written.cost])
    terms = costs * _written_values(check)
    return math.fsum([written.constant, *terms[terms != 0]])


def written_rows(check: Recheck, written: Written) -> list[Measured]:
    terms = written.coefficient * _written_values(check)[written.column]
    count = len(written.row_lower)
    greatest = np.zeros(count)
    np.maximum.at(greatest, written.row, np.abs(written.coefficient))
    sizes = np.bincount(written.row, np.abs(terms), count) + LEAST_SIZE * greatest
    sizes *= WRITTEN_TOLERANCE / OWN_TOLERANCE
    names = (name or f"written row {k + 1}" for k, name in enumerate(written.row_names))
    columns = np.bincount(written.row, terms, count), written.row_lower, written.row_upper, sizes
    return list(map(Measured, names, *(k.tolist() for k in columns)))
