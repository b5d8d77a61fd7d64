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
from parallel_splp.engine.state import Standing
from parallel_splp.instance import Instance, definition_of
from parallel_splp.model import history, recheck
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import TARGET_TOLERANCE, judge, relative_gap
from parallel_splp.model.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.plan import Plan, overload_warning, plan_of
from parallel_splp.model.question import pose
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.uncapacitated.presolve.seeding import quick_plan


class Findings(NamedTuple):
    plan: Plan
    multipliers: Array
    root_bound: float  # Which the multipliers prove.
    tree_bound: float = -math.inf
    unavoidable: float = -math.inf
    others: Sequence[Plan] = ()
    believed_cost: float = math.inf  # The search holds that the plan costs no more than this.
    ranks_all_plans: bool = True  # No plan that belongs among the `others` can have been missed.


def at_once(posed: Definition, plan: Plan) -> Findings:
    """`plan`, with the bound that every customer pays at least for its nearest site."""
    nearest = posed.assign(~posed.closed)[1]
    bound = posed.lagrangian(nearest, posed.fixed_costs)
    return Findings(plan, nearest, bound, unavoidable=bound)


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
        self._limits = limits
        self._proven: tuple[Array, float] = np.empty(0), -math.inf  # The latest recheck.
        self._earlier: Answer | None = None  # Of a run that is resumed, if its bounds hold.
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

    @cached_property
    def digest(self) -> str:
        return definition_of(self.instance).digest(self.instance.checksum)

    def _bound_of(self, multipliers: Array) -> float:
        if not np.array_equal(multipliers, self._proven[0]):
            self._proven = multipliers.copy(), recheck.proven_bound(self.posed, multipliers)
        return self._proven[1]

    def build_on(self, earlier: Answer) -> bool:
        """Keep the bounds of an earlier part of the run if they hold; return whether they do."""
        root, proven = recheck.stated_root_bound(earlier), self._bound_of(earlier.multipliers)
        noise = recheck.rounding_noise(earlier.cost, earlier.multipliers)
        if not recheck.bound_fault(root, earlier.lower_bound, earlier.cost, proven, noise):
            self._earlier = earlier
        return self._earlier is not None and earlier.stop_reason != "disagreement"

    def _rechecked(self, found: Findings) -> tuple[Findings, str]:
        """What holds of `found` on the input itself, and where the search was wrong, if it was."""
        cost, proven = found.plan.cost, self._bound_of(found.multipliers)
        noise = recheck.rounding_noise(cost, found.multipliers)
        # With alternatives the tree bounds the plans that are not listed, which cost more.
        highest = found.root_bound if self._settings["alternatives"] else found.tree_bound
        highest = float(np.maximum(highest, found.root_bound))
        fault = recheck.bound_fault(found.root_bound, highest, cost, proven, noise)
        if not (fault or cost <= found.believed_cost + noise):
            fault = f"a cost of {found.believed_cost:.12g}, but its sites cost {cost:.12g}"
        if not fault:
            return found, ""
        safe = at_once(self.posed, found.plan)
        if proven > safe.root_bound:
            safe = safe._replace(multipliers=found.multipliers, root_bound=proven)
        warning = (
            f"the search stated {fault}. That is a fault of this program, so please report it. "
            "The cost and the bound given here were computed afresh from the input, and hold"
        )
        return safe._replace(others=found.others), warning

    def _stop_reason(self, reason: str, cost: float, bound: float, status: str) -> str:
        """The search decides on rounded costs. What it has reached must hold for the real ones."""
        gap, target = self._limits.gap, self._limits.target
        if reason == "optimal":
            reached = status == "optimal"
        elif reason == "gap":
            reached = not isinstance(gap, str) and relative_gap(cost, bound) <= gap
        elif reason == "target":
            reached = target is not None and cost <= target + 2 * TARGET_TOLERANCE * abs(target)
        else:
            return reason
        return reason if reached else "precision"

    def result(self, found: Findings, course: Course) -> Answer:
        found, disagreement = self._rechecked(found)
        earlier = self._earlier
        if earlier and earlier.root_bound > found.root_bound:
            found = found._replace(multipliers=earlier.multipliers, root_bound=earlier.root_bound)
        posed, plan, standing = self.posed, found.plan, course.standing
        for other in (plan, *found.others):
            if not posed.fewest <= len(other.open_sites) <= (posed.most or posed.sites):
                raise RuntimeError(f"a plan has {len(other.open_sites)} sites, against the count")
        root_bound = float(min(found.root_bound, plan.cost))
        bound = max(root_bound, found.tree_bound)
        if earlier and not disagreement and earlier.lower_bound <= plan.cost:
            bound = max(bound, earlier.lower_bound)
        bound = float(min(bound, plan.cost))
        status = judge(plan.cost, bound, self._whole, found.unavoidable).status
        reason = self._stop_reason(course.reason, plan.cost, bound, status)
        alternatives = self._alternatives(found)
        too_few = len(alternatives) < self._settings["alternatives"]
        if reason == "optimal" and too_few and not found.ranks_all_plans:
            reason = "precision"  # So that nobody reads it as proof that no more exist.
        if disagreement and reason not in ("running", "signal"):
            reason = "disagreement"
        warnings = (*posed.warnings, overload_warning(posed, plan), disagreement)
        libraries = [name for name in ("numpy", "numba", "h5py", "mpi4py") if name in sys.modules]
        return Answer(
            cost=plan.cost,
            lower_bound=bound,
            root_bound=root_bound,
            nodes=max(standing.proof.nodes, int(bound > root_bound)),  # The root, if unfinished.
            warnings=tuple(filter(None, warnings)),
            status=status,
            stop_reason=reason,
            generations=standing.generation,
            generation_of_best=standing.best_generation,
            seconds_to_best=standing.best_seconds,
            search_seconds=standing.seconds,
            islands=course.islands,
            seed=course.seed,
            instance_name=posed.name,
            checksum=self.instance.checksum,
            _digest=self.digest,
            existing_cost=self._existing_cost,
            existing_sites=np.flatnonzero(posed.forced),
            open_sites=plan.open_sites,
            fixed_costs=plan.fixed_costs,
            assignment=plan.assignment,
            service_costs=plan.service_costs,
            distances=plan.distances,
            distance_unit=self._unit,
            alternatives=alternatives,
            multipliers=found.multipliers,
            places=posed.places,
            history=history.to_columns(course.records),
            parameters=self._settings,
            versions={"parallel_splp": __version__, "python": platform.python_version()}
            | {name: sys.modules[name].__version__ for name in libraries},
        )

    def with_plan(self, result: Answer, is_open: Array) -> Answer:
        """`result`, which has no feasible plan, with one that was found in another way."""
        plan = plan_of(self.posed, is_open, *self.posed.assign(is_open))
        bound = min(result.lower_bound, plan.cost)
        fields = {name: value for name, value in vars(plan).items() if name != "proved"}
        warnings = tuple(filter(None, (*result.warnings, overload_warning(self.posed, plan))))
        status = judge(plan.cost, bound, self._whole, at_once(self.posed, plan).unavoidable).status
        return replace(result, **fields, lower_bound=bound, status=status, warnings=warnings)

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
        bound = found.tree_bound if found.ranks_all_plans else -math.inf
        return tuple(
            replace(
                k, proved=judge(k.cost, bound, self._whole, found.unavoidable).status == "optimal"
            )
            for k in ranked[: self._settings["alternatives"]]
        )
