"""Solving the components of an instance apart, and sharing the count of open sites among them.

For each bundle of components and each count, a table holds a lower bound. The cheapest way to share
the count by these tables is a bound on the entire instance. If a plan is known for each of its
entries, those plans together are optimal. Else one bundle is solved for the run of counts around
such an entry, with a price on every open site. That gives a plan for one count of the run, and for
each count k the bound of the solve less k times the price. Any price is valid. Few solves are
needed at one where the bundles, left to themselves, open about the allowed number of sites.
"""

import contextlib
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.engine.alarm import NEVER, Alarm
from parallel_splp.engine.audit import Auditor
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.formulation import Formulation
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.solve import Observer, Task, solve
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.engine.strategy import rests_on_highs
from parallel_splp.engine.worker import Settings
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import rounded_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.recheck import NOISE
from parallel_splp.parallel.world import World
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.helpers.components import Bundle
from parallel_splp.problems.helpers.step import HelpersPlan, Step
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import Impossible

# All of these were set on `benchmarks/everyday.py`. Work is in the tree's units.
WORK_A_SOLVE, WORK_A_PAIR = 1e7, 500  # For what comes before and after a search.
FIRST_WORK = 4e8  # Of a search. Each time that it is taken up again, its work doubles.
CLOSE_ENOUGH = 0.5  # Sites for each bundle, by which a price may miss the count.
MOST_PRICES = 12  # That are tried. The limit matters if none brings the sites down to the count.
TOLERANCE_SHARE = 0.5  # Of the entire proof's, for the bundles. The rest is left for rounding.


class Undecided(Exception):
    """The search of a bundle has ended without a proof, so nothing more can be proved here."""


class Opened(NamedTuple):
    """By all bundles together, at some price."""

    sites: int
    cost: float  # Without the price.


class CountTable:
    """What is known of one bundle, for each number of open sites."""

    def __init__(self, bundle: Bundle, most: int) -> None:
        self.bundle = bundle
        posed = bundle.posed
        self.bounds = np.full(min(posed.sites, most) + 1, -math.inf)
        self.bounds[0] = math.inf if posed.unserved is None else math.fsum(posed.unserved)
        self.bounds[: np.count_nonzero(posed.forced)] = math.inf
        self.plans = {0: (np.empty(0, np.int64), np.full(posed.customers, -1))}

    @property
    def is_unsettled(self) -> Array:
        unsettled: Array = self.bounds < math.inf
        unsettled[list(self.plans)] = False
        return unsettled

    @property
    def settled_bounds(self) -> Array:
        return np.where(self.is_unsettled, math.inf, self.bounds)

    def run_around(self, count: int) -> range:
        """The unsettled counts that lie between the same two settled ones as this."""
        settled = np.append(np.flatnonzero(~self.is_unsettled), len(self.bounds))
        above = np.searchsorted(settled, count)
        return range(settled[above - 1] + 1, settled[above])

    def note(self, counts: range, price: float, answer: Answer | None) -> None:
        """Without an `answer`, no plan has any of these counts."""
        proved = math.inf
        if answer:
            self.plans[len(answer.open_sites)] = answer.open_sites, answer.assignment
            whole = self.bundle.posed.whole and price.is_integer()
            proved = rounded_up(answer.lower_bound, NOISE * abs(answer.lower_bound), whole)
        self.bounds[counts] = np.maximum(self.bounds[counts], proved - price * np.array(counts))


def cheapest_counts(costs: list[Array], fewest: int, most: int) -> tuple[float, list[int]]:
    """A place in each array of `costs`, so that the places add up to an allowed count and the costs
    to the least sum, which comes first. It is infinite if there is no such choice."""
    counts = [int(own.argmin()) for own in costs]
    if fewest <= sum(counts) <= most:
        return sum(own.min() for own in costs), counts
    least = [np.append(0.0, np.full(most, math.inf))]  # By the count so far, before each array.
    for own in costs:
        reached = np.full(most + 1, math.inf)
        for count in np.flatnonzero(own[: most + 1] < math.inf):
            with_count = least[-1][: most + 1 - count] + own[count]
            np.minimum(reached[count:], with_count, out=reached[count:])
        least.append(reached)
    left = fewest + int(least[-1][fewest:].argmin())
    total = float(least[-1][left])
    for place, own in reversed(list(enumerate(costs))):
        possible = own[: left + 1]
        counts[place] = int((possible + least[place][left::-1][: len(possible)]).argmin())
        left -= counts[place]
    return total, counts


class Apart:
    """A `Prover`. Each bundle gets a search of the same kind as the entire instance has."""

    head_start = 0.0
    bound_shows_progress = False

    def __init__(
        self,
        posed: Definition,
        bundles: list[Bundle],
        scale: Scale,
        new_formulation: Callable[[], Formulation[Any]],
        settings: Settings,
    ) -> None:
        self._posed = posed
        self._most = min(posed.most or posed.sites, posed.sites)
        self._tables = [CountTable(bundle, self._most) for bundle in bundles]
        self._scale = scale
        self._new_formulation = new_formulation
        is_capacitated = isinstance(posed, CapacitatedDefinition)
        asked = Parameters(
            capacitated=is_capacitated, single_source=settings.parameters.single_source
        )
        self._settings = replace(settings, parameters=asked, limits=Limits(prove=True))
        self._alarm = NEVER
        self._step = Step(0.0)
        self._best = math.inf
        self._pauses = self._settle()

    def advance(self, alarm: Alarm, best: float, until: float) -> Step:
        self._alarm = alarm
        self._best = min(best, self._scale.above_all)
        with contextlib.suppress(Undecided):
            if self._step.work >= until or any(self._step.work >= until for _ in self._pauses):
                return self._step
        return self._step._replace(is_over=True)

    def close(self) -> None:
        """Nothing runs between two turns."""

    def _settle(self) -> Iterator[None]:
        """It pauses after each search."""
        price = yield from self._fitting_price()
        while wanted := self._next_to_solve():
            yield from self._solve(*wanted, price)

    def _fitting_price(self) -> Generator[None, None, float]:
        price = 0.0
        latest: dict[bool, Opened] = {}  # By whether too many sites were opened.
        for _ in range(MOST_PRICES):
            opened = yield from self._opened_at(price)
            surplus = opened.sites - self._fitting_count(price, opened.sites)
            is_close = abs(surplus) <= CLOSE_ENOUGH * len(self._tables)
            is_stuck = len(latest) == 2 and opened.sites == latest[surplus > 0].sites
            if is_close or is_stuck or opened.cost == math.inf:
                break
            latest[surplus > 0] = opened
            price = self._next_price(price, latest)
        return price

    def _fitting_count(self, price: float, sites: int) -> int:
        """A price other than 0 fits only if the count is at its limit."""
        fewest, most = self._posed.fewest, self._most
        if price == 0:
            return min(max(sites, fewest), most)
        return most if price > 0 else fewest

    def _next_price(self, price: float, latest: dict[bool, Opened]) -> float:
        """It doubles until the count lies between two plans, and then is their chord's slope."""
        whole = self._posed.whole
        if len(latest) == 2:
            many, few = latest[True], latest[False]
            price = (few.cost - many.cost) / (many.sites - few.sites)
        else:
            step = max(abs(price), self._best / self._scale.per_cost / self._most, whole)
            price += step if True in latest else -step
        return float(round(price)) if whole else price

    def _opened_at(self, price: float) -> Generator[None, None, Opened]:
        count, cost = 0, 0.0
        for table in self._tables:
            yield from self._solve(table, range(1, len(table.bounds)), price)
            own = int(np.argmin(table.settled_bounds + price * np.arange(len(table.bounds))))
            count += own
            cost += table.bounds[own]
        self._note_bound()
        return Opened(count, cost)

    def _note_bound(self) -> float:
        bounds = [table.bounds for table in self._tables]
        bound = cheapest_counts(bounds, self._posed.fewest, self._most)[0]
        units = self._scale.bound_in_units(bound)
        is_solved = units >= self._scale.exact_cutoff(self._best)
        self._step = self._step._replace(bound=units, is_solved=is_solved)
        return bound

    def _next_to_solve(self) -> tuple[CountTable, range] | None:
        """If nothing is left to solve, it notes the plan."""
        tables = self._tables
        if self._note_bound() == math.inf:
            return None
        # Of ways that cost the same, the one with the most plans is taken.
        nudge = NOISE * max(np.abs(k.bounds).min() for k in tables) or NOISE
        nudged = [table.bounds + nudge * table.is_unsettled for table in tables]
        counts = cheapest_counts(nudged, self._posed.fewest, self._most)[1]
        for table, count in zip(tables, counts, strict=True):
            if table.is_unsettled[count]:
                return table, table.run_around(count)
        self._step = self._step._replace(plan=self._joined(counts), is_solved=True)
        return None

    def _joined(self, counts: list[int]) -> HelpersPlan:
        is_open = np.zeros(self._posed.sites, bool)
        served_by = np.full(self._posed.customers, -1)
        for table, count in zip(self._tables, counts, strict=True):
            _, sites, customers = table.bundle
            open_sites, assignment = table.plans[count]
            is_open[sites[open_sites]] = True
            served_by[customers] = np.where(assignment < 0, -1, sites[assignment])
        return is_open, served_by

    def _solve(self, table: CountTable, counts: range, price: float) -> Iterator[None]:
        posed = table.bundle.posed
        priced = replace(
            posed,
            fixed_costs=posed.fixed_costs + price,
            fewest=counts.start,
            most=counts[-1] if counts[-1] < posed.sites else None,
        )
        work = FIRST_WORK
        try:
            found = self._search(priced, price, None, work)
            while found.answer.stop_reason == "work":
                yield
                work *= 2
                paused = replace(found, answer=replace(found.answer, stop_reason="running"))
                found = self._search(priced, price, paused, work)
        except Impossible:
            table.note(counts, price, None)
            return
        answer = found.answer
        if answer.stop_reason not in ("optimal", "impossible"):
            raise Undecided
        table.note(counts, price, answer if answer.stop_reason == "optimal" else None)
        by_highs = self._step.by_highs or rests_on_highs(answer.strategy)
        self._step = self._step._replace(by_highs=by_highs)
        yield

    def _search(
        self, priced: Definition, price: float, start: Checkpoint | None, most_work: float
    ) -> Checkpoint:
        """The price adds to a plan's cost, so the tolerance must be a smaller share of that."""
        cost = min(self._best / self._scale.per_cost, abs(self._scale.cost(self._best)))
        share = TOLERANCE_SHARE * cost / (cost + abs(price) * self._most or 1)
        strictness = share * self._settings.strictness
        settings = replace(self._settings, most_work=most_work / WORK_RATE, strictness=strictness)
        task = Task(Auditor(self._new_formulation(), priced, "", settings, is_posed=True), start)
        found = solve(task, settings, World(), Observer(interrupted=self._alarm.is_ringing))
        self._alarm.check()
        assert found
        searched = _work_of(found) - (_work_of(start) if start else 0)
        work = self._step.work + WORK_A_SOLVE + WORK_A_PAIR * priced.pairs + searched
        self._step = self._step._replace(work=work)
        return found


def _work_of(run: Checkpoint) -> float:
    state = run.state
    return float(
        state["proof/work"] + WORK_RATE * state["standing/work"] + state.get("helper/work", 0)
    )
