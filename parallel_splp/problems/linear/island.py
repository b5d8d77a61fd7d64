"""The island of the linear model. Its crossover lets HiGHS choose where two parents differ.

A genome has a bit for each choice. A child also has a tail, which marks the choices that are free.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.scale import Scale
from parallel_splp.genetic.dear import DearIsland, GiveUp, Outcome
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.linear.choices import cheapest, covering, repaired
from parallel_splp.problems.linear.evaluation import NOTHING, Evaluator, Found, Served
from parallel_splp.problems.linear.parts import first_few, root_status
from parallel_splp.problems.linear.window import improved
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.tree.stack import FREE

# These were set on the rules' maps and on Fernandes' files; see `docs/performance.md`.
FOUNDERS = 5
FOUNDER_NOISE = 0.2  # On each choice's value in the relaxation.
FIRST_WINDOW, SMALLEST_WINDOW, WINDOW_GROWTH = 16.0, 6.0, 1.1  # Sites that are free in a child.
FOUNDER_WINDOW = 2.5  # Times the number of sites that the relaxation opens.
CHILD_WORK = 3e7  # For its sub-MIP. The window grows while that is enough to search it all.
CURIOSITY = 0.03  # The weight of a choice that the relaxation is sure of, when a window is drawn.
FOLLOW_UP = 6  # Generations after a new best plan, in which every other child comes from that.
LEAP_RATE = 0.15  # Of the later children, which first mutate to the cheapest choices nearby.
NEIGHBOURS = 12  # Sites are related if they are among this many best of the same customers.
RECENT = 24  # Genomes whose flows are remembered, since most are parents again.


def in_units(scale: Scale, cost: float) -> int:
    return WORST if cost == math.inf else min(max(round(scale.units(cost)), 0), scale.above_all - 1)


def rounded(estimate: Array, model_owner: Array, generosity: float = 0.0) -> Array:
    """A liking that is positive for about as many choices as the `estimate` adds up to."""
    is_own = model_owner == np.arange(len(model_owner))
    own = np.sort(estimate[is_own])[::-1]
    count = min(math.ceil(np.clip(own, 0, 1).sum() * (1 + generosity) - 0.25), len(own))
    threshold = min(own[count - 1] - 1e-3, 0.5) if count > 0 else 1.0
    return np.where(is_own, estimate - max(threshold, 1e-3) + generosity / 8, estimate - 0.5)


class LinearIsland(DearIsland):
    founders = FOUNDERS

    def __init__(
        self, evaluator: Evaluator, scale: Scale, parameters: Parameters, seed: int, index: int
    ) -> None:
        model = evaluator.parts.model
        self._words = -(-model.choices // 64)
        super().__init__(model.choices, parameters, seed, index, tail_words=self._words)
        self.best = NOTHING  # The best solution that was found on this rank.
        self._evaluator = evaluator
        self._model = model
        self._scale = scale
        self._index = index
        self._window = np.array([FIRST_WINDOW])
        self._may_change = root_status(model) == FREE
        self._recent: dict[bytes, tuple[Served | None, int]] = {}
        ranked = evaluator.advice.ranked
        best = ranked[first_few(model.group[ranked], NEIGHBOURS)]
        ends = (
            model.group[best],
            np.where(model.second_gate[best] < 0, model.gate[best], model.second_gate[best]),
        )
        self._reaches = csc_array(
            (np.ones(len(best)), ends), (model.group.max(initial=0) + 1, model.choices)
        )

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | {"window": self._window}

    def genome_of(self, chosen: Array, free: Array | None = None) -> Array:
        return np.append(pack(chosen), pack(np.zeros_like(chosen) if free is None else free))

    def as_plan(self, chosen: Array) -> Array:
        """In the form that the `Incumbent` takes."""
        return unpack(self.genome_of(chosen), self.plan_bits)

    def founder(self, rng: np.random.Generator) -> Array:
        """The relaxation, rounded. While there is no plan, ever more sites open."""
        estimate = self._evaluator.advice.estimate
        tries = self.counts.evaluations
        has_plan = self.counts.best_cost < WORST
        noise = rng.normal(0, FOUNDER_NOISE * bool(tries or self._index), self.sites)
        generosity = 0 if has_plan else (0, 0.15, 0.5, 8)[tries % 4]
        liking = rounded(
            estimate + noise * np.sqrt(estimate + CURIOSITY), self._model.owner, generosity
        )
        repair = (repaired, cheapest)[tries % 2] if has_plan or not tries else covering
        chosen = self._allowed(repair, liking)
        if chosen is None:  # The tree will say that there is no plan.
            chosen = ~self._may_change & (self._model.lower[: self.sites] > 0)
        owner = self._model.owner
        is_own = owner == np.arange(self.sites)
        doubt = is_own * np.abs(chosen - estimate) * np.exp(3 * noise)
        count = round(max(FOUNDER_WINDOW * estimate[is_own].sum(), self._window[0]))
        free = np.isin(owner, np.argsort(-doubt - 1e-3 * chosen, kind="stable")[:count])
        return self.genome_of(chosen, free & self._may_change)

    def _allowed(
        self, repair: Callable[[Evaluator, Array], Array | None], liking: Array
    ) -> Array | None:
        self._evaluator.work = 0
        try:
            chosen = repair(self._evaluator, liking)
        except CutShort:
            raise GiveUp from None
        self.counts.work += self._evaluator.work
        return chosen

    def child_of(self, first: Array, second: Array, rng: np.random.Generator) -> Array:
        counts = self.counts
        is_recent = counts.generation - counts.best_generation <= FOLLOW_UP
        if is_recent and counts.best_cost < counts.best_at_restart and rng.random() < 0.5:
            first = self.population.best_genome
        chosen = unpack(first, self.sites)
        differing = chosen ^ unpack(second, self.sites)
        differing &= rng.random() < self._parameters.crossover_rate
        if not is_recent and rng.random() < LEAP_RATE:
            loyalty = np.exp(rng.normal(0, 1))
            liking = loyalty * (chosen - 0.5 + rng.normal(0, FOUNDER_NOISE, self.sites))
            if (other := self._allowed(cheapest, liking)) is not None:
                differing |= chosen ^ other
                chosen = other
        return self.genome_of(chosen, self._free(chosen, differing, rng))

    def _free(self, chosen: Array, differing: Array, rng: np.random.Generator) -> Array:
        """A window of sites: where the parents differ, around one site, and where the relaxation
        disagrees. A site is free together with its sizes."""
        owner = self._model.owner
        advice = self._evaluator.advice
        is_unit = np.bincount(owner, self._may_change, self.sites) > 0
        doubt = np.bincount(owner, np.abs(chosen - advice.estimate), self.sites)
        against = np.maximum(np.where(chosen, -1, 1) * advice.reduced[: self.sites], 0)
        rank = min(2 * int(chosen.sum()) + 5, self.sites - 1)
        temperature = np.partition(against, rank)[rank] or against.mean() or 1.0
        weight = is_unit * (doubt + CURIOSITY * np.exp(-np.minimum(against / temperature, 30)))
        size = round(self._window[0])
        free = np.zeros(self.sites, bool)

        def draw(weights: Array, count: int) -> None:
            keys = np.where(free, 0, weights) / rng.exponential(size=self.sites)
            drawn = np.argsort(-keys, kind="stable")[: max(count, 0)]
            free[drawn[keys[drawn] > 0]] = True

        centres = np.flatnonzero(chosen & is_unit)
        centre = rng.choice(centres if len(centres) else self.sites)
        related = self._reaches.T @ self._reaches[:, [centre]].sum(axis=1)
        closeness = related / (related.max() or 1)
        differs = is_unit & (np.bincount(owner, differing, self.sites) > 0)
        draw(differs * (closeness + 0.05), 2 * size // 3)
        draw(chosen * is_unit * closeness, (size - int(free.sum())) // 4)
        draw(weight * closeness, (size - int(free.sum())) // 2)
        draw(weight, size - int(free.sum()))
        marks: Array = free[owner] & self._may_change
        return marks

    def _served(self, chosen: Array) -> Served | None:
        """What is remembered counts as the same work again, so that no decision depends on it."""
        evaluator = self._evaluator
        key = pack(chosen).tobytes()
        if key in self._recent:
            served, work = self._recent.pop(key)
            evaluator.work += work
        else:
            before = evaluator.work
            served = evaluator.served(chosen)
            work = evaluator.work - before
        self._recent[key] = served, work
        if len(self._recent) > RECENT:
            del self._recent[next(iter(self._recent))]
        return served

    def evaluate(self, genome: Array) -> Outcome:
        evaluator = self._evaluator
        evaluator.work = 0
        chosen = unpack(genome[: self._words], self.sites)
        free = unpack(genome[self._words :], self.sites)
        try:
            served = self._served(chosen)
            better, is_complete = improved(evaluator, chosen, free, served, CHILD_WORK)
            own = None if better is None else self._served(better)
            if better is not None and own and (served is None or own.cost < served.cost):
                chosen, served = better, own
            found = evaluator.completed(chosen, served)
        except CutShort:
            raise GiveUp from None
        # The last bit of the work says whether the window was searched to the end.
        return Outcome(self.genome_of(chosen), self.keep(found), evaluator.work & ~1 | is_complete)

    def keep(self, found: Found) -> int:
        """Returns its cost in units."""
        if found.cost < self.best.cost:
            self.best = found
        return in_units(self._scale, found.cost)

    def learn(self, outcome: Outcome) -> None:
        growth = WINDOW_GROWTH if outcome.work & 1 else 1 / WINDOW_GROWTH
        self._window[0] = min(
            max(self._window[0] * growth, SMALLEST_WINDOW), self.sites + SMALLEST_WINDOW
        )

    def offer_sites(self, is_open: Array) -> None:
        """Start from these sites. The other choices follow the relaxation."""
        liking = rounded(self._evaluator.advice.estimate, self._model.owner) + 0.5
        liking[: len(is_open)] = np.where(is_open, self.sites, -self.sites)
        with contextlib.suppress(CutShort, GiveUp):
            if (chosen := repaired(self._evaluator, liking)) is not None:
                free = self._may_change & (np.arange(self.sites) >= len(is_open))
                genome, cost, _ = self.evaluate(self.genome_of(chosen, free))
                if cost < self.counts.best_cost:
                    self.admit(unpack(genome, self.plan_bits), cost)
