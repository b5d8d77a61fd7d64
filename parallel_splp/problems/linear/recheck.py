"""A plan, held against every rule on the input itself. This shares no code with the model."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.model.flows import OWN_TOLERANCE, Flows, exceeds
from parallel_splp.model.place_columns import SITE
from parallel_splp.problems.linear.decisions import Decisions
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.written import Written
from parallel_splp.support.arrays import Array

SAME_DISTANCE = 1e-9  # The share by which two distances may differ and count as equal.
WRITTEN_TOLERANCE = 1e-8  # Of the size of a written row's terms. They are rounded on the way here.


class Measured(NamedTuple):
    """A rule's value against its limits."""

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
        limit = (
            f"at least {self.least:.12g}"
            if self.value < self.least
            else f"at most {self.most:.12g}"
        )
        return f"{self.rule} is {self.value:.12g}, but must be {limit}"


class Recheck:
    def __init__(self, posed: LinearDefinition, plan: Decisions) -> None:
        self._posed = posed
        self._plan = plan
        self._orders = orders = posed.network.orders
        self._total = float(orders.totals().sum(axis=1).max())
        self.scenario = orders.scenario[plan.order]
        self.weight = orders.weights[self.scenario]
        self._arc = posed.arcs_at(plan.order, plan.source)
        wanted = orders.amount[plan.order]
        self._share = np.divide(plan.amount, wanted, out=np.ones(len(wanted)), where=wanted > 0)
        self.flows = self._costed_flows()

    def _costed_flows(self) -> Flows:
        plan, arcs = self._plan, self._posed.arcs
        cost = np.append(arcs.cost, np.inf)[self._arc]
        cost[plan.source < 0] = self._posed.unserved_costs[plan.order[plan.source < 0]]
        np.multiply(cost, self._share, out=cost, where=cost < np.inf)
        distance = np.append(arcs.distance, np.nan)[self._arc]
        return Flows(self._orders.customer[plan.order], plan.source, plan.amount, cost, distance)

    def of_open_sites(self, own: Array, of_sizes: str, adds: bool = False) -> Array:
        """Each site's `own` value, replaced by that field of its size, or with that added."""
        values: Array = own[self._plan.open_sites]
        if not self._posed.sizes:
            return values
        sized = np.append(getattr(self._posed.sizes, of_sizes), np.nan)[self._plan.sizes]
        return np.where(np.isnan(sized), values, sized + values if adds else sized)

    @property
    def fixed_costs(self) -> Array:
        posed = self._posed
        if not posed.objective.counts_costs:
            return posed.fixed_costs[self._plan.open_sites]
        return self.of_open_sites(posed.fixed_costs, "fixed_cost", adds=True)

    def sent(self) -> Array:
        """What leaves each source: sources by scenarios by products."""
        plan, orders, lanes = self._plan, self._orders, self._posed.network.lanes
        sent = np.zeros((self._posed.sources, *orders.totals().shape))
        served = plan.source >= 0
        at = plan.source[served], self.scenario[served], orders.product[plan.order[served]]
        np.add.at(sent, at, plan.amount[served])
        if lanes:
            np.add.at(sent, (lanes.origin[plan.lane], plan.scenario, plan.product), plan.carried)
        return sent

    def on_lanes(self) -> tuple[Array, Array]:
        """The lanes that are used, and what each carries: lanes by scenarios by products."""
        plan, orders, lanes = self._plan, self._orders, self._posed.network.lanes
        assert lanes
        direct = np.flatnonzero((plan.source >= self._posed.sites) & (self._arc >= 0))
        numbers = {(lanes.origin[k], lanes.target[k]): k for k in np.flatnonzero(lanes.is_direct)}
        own = [numbers[plan.source[k], self.flows.customer[k]] for k in direct]
        used, row = np.unique(np.append(plan.lane, np.array(own, int)), return_inverse=True)
        loads = np.zeros((len(used), *orders.totals().shape))
        at = (
            row,
            np.append(plan.scenario, self.scenario[direct]),
            np.append(plan.product, orders.product[plan.order[direct]]),
        )
        np.add.at(loads, at, np.append(plan.carried, plan.amount[direct]))
        return used, loads

    # The rules that a plan reports on.

    def measured(self) -> Iterator[Measured]:
        posed, plan, asked = self._posed, self._plan, self._posed.question
        if asked.budget is not None:
            costs = self.of_open_sites(
                np.where(posed.forced, 0, posed.stated_fixed_costs), "fixed_cost", adds=True
            )
            yield Measured("budget", math.fsum(costs), most=asked.budget, size=np.abs(costs).sum())
        for header, least, most in asked.group_limits:
            groups = posed.groups_by(SITE, header, "--per-group")
            for code in sorted(set(groups.codes.tolist()) - {-1}):
                count = int(np.count_nonzero(groups.codes[plan.open_sites] == code))
                yield Measured(
                    f"open sites with {groups.header} {groups.names[code]}", count, least, most
                )
        for share, distance in asked.service_levels:
            is_near = self.flows.distance <= distance * (1 + SAME_DISTANCE)
            for scenario, total in enumerate(self._orders.totals().sum(axis=1)):
                near = math.fsum(plan.amount[is_near & (self.scenario == scenario)])
                where = (
                    f"{distance:.12g}"
                    + (f" {posed.unit.name}" if posed.unit else "")
                    + self._in(scenario)
                )
                yield Measured(
                    f"share of demand within {where}",
                    near / total if total else 1.0,
                    share,
                    size=1.0,
                )
        if asked.min_separation:
            yield Measured(
                "least separation of a new site", self._separation(), asked.min_separation
            )
        if asked.nearest_site:
            yield Measured("deliveries that pass a nearer open site", self._passing(), most=0)
        if asked.plant_count:
            yield Measured(
                "open plants", len(plan.open_plants), asked.plant_count, asked.plant_count
            )

    def _in(self, scenario: int) -> str:
        return (
            f" in scenario {self._orders.scenarios[scenario]!r}" if self._orders.scenarios else ""
        )

    def _separation(self) -> float:
        points, geographic, _ = self._posed.map_of_sites("--min-separation")
        sites = self._plan.open_sites
        new = sites[~self._posed.forced[sites]]
        if len(sites) < 2 or not len(new):
            return math.inf
        between = Points(points, points[new], np.ones(len(new)), geographic)
        return min(
            float(far.max(axis=1).min())
            for *_, far in between.nearest(np.arange(len(new)), sites, 2)
        )

    def _passing(self) -> int:
        """With several products, a site is as far as it is for the farthest, and must have all."""
        posed, arcs = self._posed, self._posed.arcs
        visit = self._orders.customer * len(self._orders.weights) + self._orders.scenario
        orders_in_visit = np.bincount(visit)
        from_open = np.flatnonzero(np.isin(arcs.source, self._plan.open_sites))
        keys, row = np.unique(
            visit[arcs.order[from_open]] * posed.sites + arcs.source[from_open], return_inverse=True
        )
        far = np.full(len(keys), -np.inf)
        np.maximum.at(far, row, arcs.distance[from_open])
        has_all = np.bincount(row, minlength=len(keys)) == orders_in_visit[keys // posed.sites]
        nearest = np.full(len(orders_in_visit), np.inf)
        np.minimum.at(nearest, keys[has_all] // posed.sites, far[has_all])
        least = nearest[visit[self._plan.order]]
        return int(np.count_nonzero(self.flows.distance > least + SAME_DISTANCE * np.abs(least)))

    def _written_values(self) -> Array:
        """Of the columns that the written rules speak of."""
        posed, plan = self._posed, self._plan
        served = self._arc >= 0
        shares = np.bincount(self._arc[served], self._share[served], len(posed.arcs.order))
        return np.concatenate(
            [np.isin(np.arange(posed.sites), plan.open_sites), shares, plan.variables]
        )

    def written_cost(self, written: Written) -> float:
        weights = self._orders.weights[self._orders.scenario[self._posed.arcs.order]]
        costs = np.concatenate([written.site_costs, written.arc_costs * weights, written.cost])
        terms = costs * self._written_values()
        return math.fsum([written.constant, *terms[terms != 0]])

    def written_rows(self, written: Written) -> list[Measured]:
        terms = written.coefficient * self._written_values()[written.column]
        count = len(written.row_lower)
        greatest = np.zeros(count)
        np.maximum.at(greatest, written.row, np.abs(written.coefficient))
        sizes = np.bincount(written.row, np.abs(terms), count) + 1e-4 * greatest
        sizes *= WRITTEN_TOLERANCE / OWN_TOLERANCE
        names = (name or f"written row {k + 1}" for k, name in enumerate(written.row_names))
        values = np.bincount(written.row, terms, count).tolist()
        return list(
            map(
                Measured,
                names,
                values,
                written.row_lower.tolist(),
                written.row_upper.tolist(),
                sizes.tolist(),
            )
        )

    # What else a plan can get wrong. Each gives the first case of each kind.

    def faults(self) -> list[str]:
        broken = [str(rule) for rule in self.measured() if not rule.holds]
        return [
            *self._delivery_faults(),
            *self._load_faults(),
            *self._network_faults(),
            *broken[:3],
        ]

    def written_faults(self, written: Written) -> list[str]:
        values = self._plan.variables
        wrong = (
            (values < written.lower)
            | (values > written.upper)
            | (written.integral & (values % 1 != 0))
        )
        names = [
            written.names[k] or f"number {k + 1}"
            for k in np.flatnonzero(wrong | np.isnan(values))[:1]
        ]
        broken = [str(row) for row in self.written_rows(written) if not row.holds]
        return [*(f"the variable {name} is not allowed its value" for name in names), *broken[:3]]

    def _name(self, source: int) -> str:
        posed, plants = self._posed, self._posed.network.plants
        if plants and source >= posed.sites:
            return f"plant {plants.ids[source - posed.sites]!r}"
        return f"site {posed.places.site_ids[source]!r}"

    def _of(self, product: int) -> str:
        return f" of {self._orders.products[product]!r}" if self._orders.products else ""

    def _delivery_faults(self) -> Iterator[str]:
        posed, plan, orders = self._posed, self._plan, self._orders
        count = len(orders.amount)
        got = np.bincount(plan.order, plan.amount, count)
        wrong = exceeds(got, orders.amount, self._total) | exceeds(orders.amount, got, self._total)
        wrong |= np.bincount(plan.order, minlength=count) == 0
        wrong[plan.order[plan.amount < 0]] = True
        for k in np.flatnonzero(wrong)[:1]:
            who = posed.places.customer_ids[orders.customer[k]]
            which = self._of(orders.product[k]) + self._in(orders.scenario[k])
            demand = f"{orders.amount[k]:.12g}{which}"
            yield f"the flows of customer {who!r} do not make up its demand of {demand}"
        senders = plan.source
        if lanes := posed.network.lanes:
            senders = np.concatenate([senders, lanes.origin[plan.lane], lanes.target[plan.lane]])
        is_open = np.concatenate([[-1], plan.open_sites, posed.sites + plan.open_plants])
        for source in senders[~np.isin(senders, is_open)][:1]:
            yield f"{self._name(source)} delivers, but is not open"
        if posed.is_undivided:
            visits = np.unique([self.flows.customer, self.scenario, plan.source], axis=1)
            for k in np.flatnonzero((visits[:2, 1:] == visits[:2, :-1]).all(axis=0))[:1]:
                yield f"customer {posed.places.customer_ids[visits[0, k]]!r} is split"
        if posed.sizes:
            for site in plan.open_sites[
                np.isin(plan.open_sites, posed.sizes.site) & (plan.sizes < 0)
            ][:1]:
                yield f"{self._name(site)} has none of its sizes"

    def _beyond(
        self,
        loads: Array,
        limits: Array,
        what: str,
        names: Callable[[int], str],
        least: bool = False,
    ) -> Iterator[str]:
        """The `loads` are by scenarios and products, and the `limits` by products, or shared."""
        by_product = limits.ndim == 2
        loads = loads if by_product else loads.sum(axis=2, keepdims=True)
        limits = np.broadcast_to(
            limits[:, None] if by_product else limits[:, None, None], loads.shape
        )
        wrong = (
            exceeds(limits, loads, self._total) if least else exceeds(loads, limits, self._total)
        )
        for place in map(tuple, np.argwhere(wrong)[:1]):
            amount = (
                f"{loads[place]:.12g}{self._of(place[2]) if by_product else ''}{self._in(place[1])}"
            )
            yield f"{names(place[0])} serves {amount} with a {what} of {limits[place]:.12g}"

    def _load_faults(self) -> Iterator[str]:
        posed, sites = self._posed, self._plan.open_sites
        if not posed.question.capacitated:
            return
        sent = self.sent()

        def site(k: int) -> str:
            return self._name(sites[k])

        yield from self._beyond(
            sent[sites], self.of_open_sites(posed.delivery.capacities, "capacity"), "capacity", site
        )
        yield from self._beyond(
            sent[sites],
            self.of_open_sites(posed.delivery.min_loads, "min_load"),
            "minimum load",
            site,
            least=True,
        )
        if limits := posed.network.limits:
            yield from self._beyond(sent[sites], limits.capacities[sites], "capacity", site)
        _, plants, lanes, *_ = posed.network
        if plants and lanes:
            used, loads = self.on_lanes()
            for limit in (plants.capacities, plants.product_capacities):
                yield from self._beyond(
                    sent[posed.sites :], limit, "capacity", lambda k: self._name(posed.sites + k)
                )
            for limit in (lanes.capacities, lanes.product_capacities):
                yield from self._beyond(
                    loads,
                    limit[used],
                    "capacity",
                    lambda k: f"a lane from {self._name(lanes.origin[used[k]])}",
                )

    def _network_faults(self) -> Iterator[str]:
        posed, plan = self._posed, self._plan
        _, plants, lanes, *_ = posed.network
        if not (plants and lanes):
            return
        sent = self.sent()[: posed.sites]
        got = np.zeros_like(sent)
        np.add.at(got, (lanes.target[plan.lane], plan.scenario, plan.product), plan.carried)
        # Each side is a sum of rounded shares of all the demand.
        slack = 1000 * self._total
        for site, scenario, product in np.argwhere(
            exceeds(sent, got, slack) | exceeds(got, sent, slack)
        )[:1]:
            amounts = f"{sent[site, scenario, product]:.12g}{self._of(product)}{self._in(scenario)}"
            gets = f"{got[site, scenario, product]:.12g}"
            yield f"{self._name(site)} sends {amounts}, but gets {gets}"
        for k in np.flatnonzero(~(plan.carried >= 0) | np.isinf(self.unit_costs()))[:1]:
            amounts = f"{plan.carried[k]:.12g}{self._of(plan.product[k])}"
            yield f"{self._name(lanes.origin[plan.lane[k]])} cannot send {amounts} along its lane"
        is_open = np.isin(np.arange(len(plants.ids)), plan.open_plants)
        for k in np.flatnonzero(np.where(is_open, plants.closed, plants.forced))[:1]:
            yield f"{self._name(posed.sites + k)} does not keep its status"

    def unit_costs(self) -> Array:
        """For each flow into a site: what a unit costs on its lane, and to make if it is new."""
        plan = self._plan
        _, plants, lanes, *_ = self._posed.network
        assert plants and lanes
        plant = lanes.origin[plan.lane] - self._posed.sites
        making = np.where(plant >= 0, plants.making_costs[np.maximum(plant, 0), plan.product], 0)
        return self._posed.paid(lanes.costs[plan.lane, plan.product] + making)
