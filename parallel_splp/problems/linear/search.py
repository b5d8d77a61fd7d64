"""The workers for the linear model: islands, the tree, and the keeper of the best solution."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, Saved, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.linear.advice import Advice
from parallel_splp.problems.linear.evaluation import Evaluator, Found
from parallel_splp.problems.linear.island import LinearIsland
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.nodes import LinearNodeSolver
from parallel_splp.problems.linear.parts import Parts
from parallel_splp.support.arrays import Array, put_arrays, take_arrays
from parallel_splp.tree.tree_worker import TreeWorker

UNIT_BITS = 50  # Of the dearest plan that is told apart from others, so that floats hold all units.
WIDEST_RANGE = 2.0**20  # Times the relaxation's cost: plans that are dearer are not told apart.
LP_ERROR = 1e-10  # Of a plan's cost, from HiGHS' tolerances.

Postsolve = Callable[[Found, float], Solution]  # From the best solution and the bound.


def scale_for(model: Model, advice: Advice, whole: bool) -> Scale:
    lowest, highest = model.cost_range()
    widest = WIDEST_RANGE * advice.typical_cost
    offset = max(lowest, advice.bound - widest) if advice.bound < math.inf else lowest
    span = highest - offset
    covers_all = span < math.inf and (
        span <= widest or not widest or (whole and span < 2**UNIT_BITS)
    )
    span = span if covers_all else 2 * (widest or 1)
    if whole and span < 2**UNIT_BITS:
        offset, per_cost, error = float(round(offset)), 1.0, 0.0
    else:
        per_cost = math.ldexp(1, min(UNIT_BITS - math.frexp(span or 1)[1], 900))
        error = LP_ERROR * min(advice.typical_cost, abs(advice.bound)) + 1 / per_cost
    above_all = math.ceil(span * per_cost) + 2
    return Scale(
        offset, per_cost, error, not error, above_all, above_all, above_all - 1, covers_all
    )


class Keeper(Worker):
    """A genome has only the choices, so the checkpoint also keeps the best plan's flows."""

    def __init__(self, context: Context, island: LinearIsland, scale: Scale) -> None:
        self._world = context.world
        self._island = island
        self._scale = scale

    def save(self) -> State:
        best = min(
            self._world.collect(self._island.best), key=lambda k: k.cost, default=self._island.best
        )
        state = {f"linear/{name}": np.asarray(value) for name, value in best._asdict().items()}
        return state | {"linear/scale": np.array(self._scale[:2])}

    def restore(self, saved: Saved) -> None:
        columns, values = (saved.on_all(f"linear/{name}") for name in ("columns", "values"))
        self._island.keep(Found(saved.number("linear/cost"), columns, values))


class LinearSearch(Search):
    def __init__(
        self, context: Context, evaluator: Evaluator, scale: Scale, postsolve: OnRoot[Postsolve]
    ) -> None:
        self._island = LinearIsland(
            evaluator, scale, context.parameters, context.settings.seed, context.world.rank
        )
        incumbent = Incumbent(context, self._island, scale, context.limits.target)
        super().__init__(context, self._island, incumbent)
        incumbent.agree_on_bound(scale.bound_in_units(evaluator.advice.bound), converged=True)
        self._postsolve = postsolve
        self._solver = LinearNodeSolver(context, evaluator, self._island, incumbent)
        self._tree = TreeWorker(context, incumbent, self.rules, self._solver, self._island.sites)
        self._keeper = Keeper(context, self._island, scale)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._tree, self._keeper, self.recorder]

    def close(self) -> None:
        self._solver.close()

    def fits(self, earlier: Checkpoint) -> bool:
        return np.array_equal(earlier.state.get("linear/scale", ()), self.incumbent.scale[:2])

    def adopt(self, plan: Array) -> None:
        self._island.offer_sites(
            plan[: self.context.world.broadcast(self.context.posed and self.context.posed.sites)]
        )

    def postsolve(self, state: State) -> Solution:
        assert self._postsolve
        found = Found(float(state["linear/cost"]), state["linear/columns"], state["linear/values"])
        return self._postsolve(found, self.incumbent.cost_and_bound()[1])


class LinearBlueprint(NamedTuple):
    model: Model  # These two are without their arrays.
    advice: Advice
    scale: Scale

    @classmethod
    def of(
        cls, model: Model, advice: Advice, scale: Scale
    ) -> tuple["LinearBlueprint", list[Array]]:
        (bare_model, of_model), (bare_advice, of_advice) = take_arrays(model), take_arrays(advice)
        return cls(bare_model, bare_advice, scale), [*of_model, *of_advice]

    def search(self, context: Context, arrays: list[Array], root: OnRoot[Postsolve]) -> Search:
        count = sum(field is None for field in self.model)
        parts = Parts(put_arrays(self.model, arrays[:count]))
        evaluator = Evaluator(parts, put_arrays(self.advice, arrays[count:]), context.alarm)
        return LinearSearch(context, evaluator, self.scale, root)
