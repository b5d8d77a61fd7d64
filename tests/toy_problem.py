"""A problem from outside the package. `docs/architecture.md` walks through it.

Each site may make `noise`. Beside the usual costs, a plan pays for its loudest open site.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.formulation import Presolved, Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.ring import best_of_all
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.strategy import Strategy
from parallel_splp.genetic.island import Island
from parallel_splp.model.definition import Definition
from parallel_splp.model.outputs import FACTS, FLOWS, SITES, Output, Quantity
from parallel_splp.model.place_columns import Names, PlaceColumn, declare
from parallel_splp.model.plan import plan_of
from parallel_splp.problems.chooser import add_problem
from parallel_splp.problems.shared.nearest_service import NearestService
from parallel_splp.support.bits import unpack

NOISE = declare(
    PlaceColumn("noise", "noise", "noise levels", Names("noise"), 0.0, "noise", unit="dB")
)
LOUD = 50  # Decibels from which a site needs a permit.


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyDefinition(Definition):
    noise: np.ndarray = field(repr=False)

    def total(self, sites, paid):
        return super().total(sites, paid) + self.noise[sites].max(initial=0)


class FlipIsland(Island):
    """Each generation flips a few bits of the best plan. The test's costs are whole numbers."""

    def __init__(self, posed, parameters, seed, index):
        super().__init__(posed.sites, parameters, seed, index)
        self._posed = posed
        self._stream = [seed, index]

    def evolve(self, until, target):
        counts = self.counts
        while counts.generation < until and counts.best_cost > target:
            counts.generation += 1
            rng = np.random.default_rng([*self._stream, counts.generation])
            plan = self.best_plan() ^ (rng.random(self.sites) < 2 / self.sites)
            plan[rng.integers(self.sites)] |= not plan.any()
            if (cost := round(self._posed.cost(plan))) < counts.best_cost:
                self.admit(plan, cost)


class NoisySearch(Search):
    def __init__(self, context, posed):
        island = FlipIsland(posed, context.parameters, context.settings.seed, context.world.rank)
        scale = Scale(offset=0.0, per_cost=1.0, error=0.0, whole=True)
        super().__init__(context, island, Incumbent(context, island, scale, context.limits.target))
        self._posed = posed

    @property
    def workers(self):
        return [self.ring, self.recorder]

    def fits(self, earlier):
        return "islands/best_genome" in earlier.state

    def adopt(self, plan):
        self.incumbent.offer(plan, round(self._posed.cost(plan)))

    def postsolve(self, state):
        posed = self._posed
        is_open = unpack(best_of_all(state, "best_genome"), posed.sites)
        plan = plan_of(posed, is_open, *posed.assign(is_open))
        return Noisy().rough_solution(posed)._replace(plan=plan)


class NoisyBlueprint(NamedTuple):
    posed: NoisyDefinition  # Small enough to send whole.

    def search(self, context, arrays, root):
        return NoisySearch(context, self.posed)


class Noisy(NearestService):
    """The bound has one multiplier more than usual: noise that every plan has to pay for."""

    def pose(self, given, question):
        return super().pose(given, question).as_a(NoisyDefinition, noise=given.values_of(NOISE))

    def presolve(self, posed, settings, pool):
        strategy = Strategy("all pairs", "bit flips", "the nearest sites", tree=False)
        return Presolved(strategy, NoisyBlueprint(posed))

    def multiplier_count(self, posed):
        return posed.customers + 1

    def lower_bound(self, posed, multipliers):
        return posed.lower_bound(multipliers[:-1]) + min(multipliers[-1], posed.noise.min())

    def rough_solution(self, posed):
        found = super().rough_solution(posed)
        multipliers = np.append(found.multipliers, posed.noise.min())
        return Solution(found.plan, multipliers, self.lower_bound(posed, multipliers))

    def beyond_the_checker(self, posed):
        return "noise"

    def outputs(self, posed, plan):
        noise = posed.noise[plan.open_sites]
        loud = [posed.places.site_ids[k] for k in plan.open_sites[noise >= LOUD]]
        return [
            Output(SITES, "noise", Quantity.AMOUNT, noise),
            Output(FLOWS, "disturbed", Quantity.FLAG, posed.noise[plan.assignment] >= LOUD),
            Output(FACTS, "loudest", Quantity.AMOUNT, noise.max(keepdims=True)),
            Output("permits", "permit_for", Quantity.TEXT, np.array(loud, object)),
        ]


add_problem(lambda given, question: Noisy() if NOISE in given.columns else None)
