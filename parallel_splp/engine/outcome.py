"""From what a search has found to a result, judged in the user's terms."""

import math
import platform
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parallel_splp import __version__
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.standing import Standing
from parallel_splp.model import history
from parallel_splp.model.claims import judge
from parallel_splp.model.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.instance import Instance, definition_of
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.model.question import pose
from parallel_splp.model.result import Result
from parallel_splp.model.seeding import quick_plan
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


class Findings(NamedTuple):
    plan: Plan
    multipliers: Array
    root_bound: float  # Which the multipliers prove.
    tree_bound: float = -math.inf
    unavoidable: float = -math.inf
    others: Sequence[Plan] = ()


def at_once(posed: Definition, plan: Plan) -> Findings:
    """`plan`, with the bound that every customer pays at least for its nearest site."""
    nearest = posed.assign(~posed.closed)[1]
    return Findings(plan, nearest, posed.lagrangian(nearest, posed.fixed_costs))


class Course(NamedTuple):
    standing: Standing
    records: list[history.Record]
    islands: int
    seed: int
    reason: str


class Problem:
    """An instance, and what is asked of it."""

    def __init__(self, instance: Instance, parameters: Parameters, limits: Limits) -> None:
        self.instance, self._settings = instance, asdict(parameters) | asdict(limits)
        self.posed = posed = pose(given := definition_of(instance), parameters)
        self._unit = "km" if isinstance(given.costs, Points) and given.costs.geographic else ""
        if posed.most and not parameters.memetic:
            raise InputError(
                f"{instance.name}: states a count of open sites, and --preset paper is the "
                "published algorithm, which has none; leave the preset out"
            )

    @cached_property
    def _whole(self) -> bool:
        return self.posed.whole

    @cached_property
    def _existing_cost(self) -> float | None:
        return self.posed.cost(self.posed.forced) if self.posed.forced.any() else None

    def result(self, found: Findings, course: Course) -> Result:
        posed, plan, standing = self.posed, found.plan, course.standing
        for other in (plan, *found.others):
            if not posed.fewest <= len(other.open_sites) <= (posed.most or posed.sites):
                raise RuntimeError(f"a plan has {len(other.open_sites)} sites, against the count")
        root_bound = min(found.root_bound, plan.cost)
        bound = min(max(root_bound, found.tree_bound), plan.cost)
        status = judge(plan.cost, bound, self._whole, found.unavoidable).status
        libraries = [name for name in ("numpy", "numba", "h5py", "mpi4py") if name in sys.modules]
        return Result(
            cost=plan.cost,
            lower_bound=bound,
            root_bound=root_bound,
            nodes=max(standing.proof.nodes, int(bound > root_bound)),  # The root, if unfinished.
            warnings=posed.warnings,
            status=status,
            stop_reason="precision" if course.reason == "optimal" != status else course.reason,
            generations=standing.generation,
            generation_of_best=standing.best_generation,
            seconds_to_best=standing.best_seconds,
            search_seconds=standing.seconds,
            islands=course.islands,
            seed=course.seed,
            instance_name=posed.name,
            checksum=self.instance.checksum,
            existing_cost=self._existing_cost,
            existing_sites=np.flatnonzero(posed.forced),
            open_sites=plan.open_sites,
            fixed_costs=plan.fixed_costs,
            assignment=plan.assignment,
            service_costs=plan.service_costs,
            distances=plan.distances,
            distance_unit=self._unit,
            alternatives=self._alternatives(found),
            multipliers=found.multipliers,
            places=posed.places,
            history=history.to_columns(course.records),
            parameters=self._settings,
            versions={"parallel_splp": __version__, "python": platform.python_version()}
            | {name: sys.modules[name].__version__ for name in libraries},
        )

    def result_at_once(self, seconds: float, islands: int, seed: int, reason: str) -> Checkpoint:
        """Of a run that was stopped while it was being prepared."""
        found, standing = at_once(self.posed, quick_plan(self.posed)), Standing(seconds=seconds)
        standing.best_seconds = seconds
        statistics = np.zeros((islands, len(history.OF_EACH_ISLAND)))
        statistics[:, :2] = found.plan.cost
        record = (0, seconds, found.root_bound, 0, 0), statistics
        course = Course(standing, [record], islands, seed, reason)
        return Checkpoint(self.result(found, course), standing.to_arrays())

    def _alternatives(self, found: Findings) -> tuple[Plan, ...]:
        distinct = {k.open_sites.tobytes(): k for k in found.others if k.cost < math.inf}
        distinct.pop(found.plan.open_sites.tobytes(), None)
        ranked = sorted(distinct.values(), key=lambda plan: plan.cost)
        return tuple(
            replace(k, proved=judge(k.cost, found.tree_bound, self._whole).status == "optimal")
            for k in ranked[: self._settings["alternatives"]]
        )
