"""From what a search has found to an answer, which claims only what holds on the input."""

import math
import platform
import sys
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parallel_splp import __version__
from parallel_splp.engine.alarm import Alarm
from parallel_splp.engine.formulation import Formulation, Solution, WorkerPool
from parallel_splp.engine.worker import Settings
from parallel_splp.model import history, recheck
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import (
    TARGET_TOLERANCE,
    judge,
    lists_all_alternatives,
    relative_gap,
    rounded_up,
)
from parallel_splp.model.definition import Definition, with_fingerprint
from parallel_splp.model.flows import site_faults
from parallel_splp.model.outputs import HIDDEN
from parallel_splp.model.plan import Plan
from parallel_splp.proofs.witness import CheckerVerdict
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

LIBRARIES = ("numpy", "numba", "h5py", "mpi4py")


class RunStatistics(NamedTuple):
    reason: str
    records: list[history.Record]
    islands: int
    seconds: float
    seconds_to_best: float
    generations: int = 0
    generation_of_best: int = 0
    nodes: int = 0
    strategy: str = ""  # Empty if the run was stopped before it had one.
    verdict: CheckerVerdict = CheckerVerdict()


class Auditor:
    """Rank 0's view of one solve: the instance, what is asked of it, and the bounds that hold.

    If the instance is spread, every rank has one for its own region, and all use it together.
    """

    def __init__(
        self,
        formulation: Formulation[Any],
        given: Definition,
        checksum: str,
        settings: Settings,
        is_posed: bool = False,
    ) -> None:
        self.given = given
        self.posed: Definition = given if is_posed else formulation.pose(given, settings.parameters)
        if self.posed.most and not settings.parameters.memetic:
            raise InputError(
                f"{given.name}: states a count of open sites, and --preset paper is the "
                "published algorithm, which has none; leave the preset out"
            )
        self.formulation = formulation
        self._checksum = checksum
        self._settings = settings
        self._proven = np.empty(0), recheck.Proven(-math.inf)  # The latest recheck.
        self._earlier: Answer | None = None  # Of the run that is resumed, if its claims hold.
        self._earlier_plan: Plan | None = None  # Its plan, costed again, or that of a start.
        self._existing_cost: float | None = None

    @cached_property
    def _whole(self) -> bool:
        return self.posed.whole

    @cached_property
    def digest(self) -> str:
        own = self.given.digest(self._checksum, asdict(self._settings.parameters))
        return with_fingerprint(own, self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        return self.formulation.fingerprint(self.posed)

    def cost_existing_sites(self, pool: WorkerPool) -> None:
        """Once, unless the time was up before it was known."""
        if self._existing_cost is None and self.posed.forced.any():
            cost = self.formulation.cost(self.posed, self.posed.forced, pool)
            self._existing_cost = None if math.isnan(cost) else cost

    def _bound_of(self, multipliers: Array) -> recheck.Proven:
        if self.posed.anywhere(not np.array_equal(multipliers, self._proven[0])):
            bound = self.formulation.proven(self.posed, multipliers, by_own_search=True)
            self._proven = multipliers.copy(), bound
        return self._proven[1]

    def _noise(self, plan: Plan) -> float:
        return recheck.rounding_noise(self.posed, plan.open_sites, plan.service_costs)

    def build_on(self, earlier: Answer) -> bool:
        """Keep the plan and the bounds of an earlier part of the run; return whether they hold."""
        plan = self.formulation.plan_again(self.posed, earlier)
        if site_faults(self.posed, earlier.open_sites) and earlier.cost < math.inf:
            return False
        self._earlier_plan, noise = plan, self._noise(plan)
        root = recheck.stated_root_bound(earlier)
        proven = self._bound_of(earlier.multipliers).highest_claim(noise, self._whole)
        if recheck.bound_fault(root, earlier.lower_bound, plan.cost, proven, noise):
            return False
        self._earlier = earlier
        status = judge(plan.cost, earlier.lower_bound, self._whole).status
        claims_hold = plan.cost <= earlier.cost + noise and earlier.status in (status, "feasible")
        return claims_hold and earlier.stop_reason != "disagreement"

    def start_from(self, is_open: Array) -> bool:
        """Keep the plan of these sites, and return whether it is known to be feasible."""
        self._earlier_plan = plan = self.formulation.plan_with(self.posed, is_open)
        return bool(plan and plan.cost < math.inf)

    def _rechecked(self, found: Solution) -> tuple[Solution, str]:
        """What holds of `found` on the input itself, and where the search was wrong, if it was.

        These multipliers are the search's own, so their rounding error is no sign of a fault.
        """
        cost = found.plan.cost
        proven = self._bound_of(found.multipliers)
        noise = self._noise(found.plan) + proven.error
        highest = float(np.maximum(found.tree_bound, found.root_bound))
        allowed = recheck.Proven(proven.value).highest_claim(noise, self._whole)
        fault = recheck.bound_fault(found.root_bound, highest, cost, allowed, noise)
        if not (fault or cost <= found.believed_cost + noise):
            fault = f"a cost of {found.believed_cost:.12g}, but its sites cost {cost:.12g}"
        if not fault:
            return found, ""
        safe = self.formulation.rough_solution(self.posed)
        if proven.at_least > safe.root_bound:
            safe = safe._replace(multipliers=found.multipliers, root_bound=proven.at_least)
        warning = (
            f"the search stated {fault}. That is a fault of this program, so please report it. "
            "The cost and the bound given here were computed afresh from the input, and hold"
        )
        return safe._replace(plan=found.plan, others=found.others), warning

    def with_preferred_plan(self, found: Solution, alarm: Alarm) -> Solution:
        """If that is another plan, the first one stays among the alternatives."""
        if found.plan.cost == math.inf:
            return found
        plan = self.formulation.preferred(self.posed, found.plan, self._settings, alarm)
        others = [found.plan, *found.others] if found.others else []
        return found if plan is found.plan else found._replace(plan=plan, others=others)

    def _with_earlier_plan(self, found: Solution) -> Solution:
        """A run never ends with a dearer plan than it began with."""
        plan = self._earlier_plan
        is_better = plan and plan.cost + self._noise(plan) < found.plan.cost
        return found._replace(plan=plan) if plan and is_better else found

    def _with_earlier_bounds(self, found: Solution) -> Solution:
        """A bound that has passed the recheck never falls."""
        if not (earlier := self._earlier):
            return found
        if earlier.root_bound > found.root_bound:
            found = found._replace(multipliers=earlier.multipliers, root_bound=earlier.root_bound)
        if earlier.nodes and found.tree_bound < earlier.lower_bound <= found.plan.cost:
            found = found._replace(tree_bound=earlier.lower_bound)
        return found

    def _as_verified(self, found: Solution, verdict: CheckerVerdict) -> tuple[Solution, str]:
        """The tree's bound as far as the checker confirms it, and a warning if it does not."""
        stated = min(found.tree_bound, found.plan.cost)
        fault = verdict.refusal
        if verdict.bound is None and not fault:
            return found, ""
        proved = -math.inf if verdict.bound is None else verdict.bound
        confirmed = max(rounded_up(proved, 0.0, self._whole), found.root_bound)
        if not fault and stated <= confirmed + self._noise(found.plan):
            return found, ""
        fault = fault or f"it proves {proved:.12g}, not {stated:.12g}"
        return found._replace(tree_bound=proved), (
            f"the checker refused the tree: {fault}. That is a fault of this program, so please "
            "report it. The bound given here holds"
        )

    def _is_verified(self, verdict: CheckerVerdict, bound: float, noise: float) -> bool:
        """Whether the checker has confirmed the whole `bound`, now or before a resume."""
        earlier = self._earlier
        was_verified = earlier and earlier.verified and bound <= earlier.lower_bound + noise
        return verdict.bound is not None or bool(was_verified)

    def _stop_reason(self, reason: str, found: Solution, bound: float, status: str) -> str:
        """The search decides on rounded costs. What it has reached must hold for the real ones."""
        cost = found.plan.cost
        limits = self._settings.limits
        reached = True
        if reason == "optimal":  # Which also says that no more alternatives exist than are listed.
            listed = len(found.others)
            wanted = self._settings.parameters.alternatives
            complete = lists_all_alternatives(listed, wanted, found.others_bound)
            reached = status == "optimal" and complete
        elif reason == "impossible":
            reached = cost == math.inf
        elif reason == "gap" and not isinstance(limits.gap, str):
            reached = relative_gap(cost, bound) <= limits.gap
        elif reason == "target" and limits.target is not None:
            reached = cost <= limits.target + 2 * TARGET_TOLERANCE * abs(limits.target)
        return reason if reached else "precision"

    def _ranked(self, found: Solution) -> Solution:
        """In the order of the real costs, which rounding may have hidden from the search."""
        plans = {k.open_sites.tobytes(): k for k in found.others if k.cost < math.inf}
        plans.pop(found.plan.open_sites.tobytes(), None)
        best, *others = sorted([found.plan, *plans.values()], key=lambda plan: plan.cost)

        def with_proof(plan: Plan) -> Plan:
            claim = judge(plan.cost, found.others_bound, self._whole, found.unavoidable)
            return replace(plan, proved=claim.status == "optimal")

        wanted = others[: self._settings.parameters.alternatives]
        return found._replace(plan=best, others=tuple(map(with_proof, wanted)))

    def _with_outputs(self, plan: Plan, is_alternative: bool = False) -> Plan:
        """The plan of a resumed run has those of the input already."""
        of_input = (k for k in self.given.outputs if not (is_alternative and k.table == HIDDEN))
        outputs = {k[:2]: k for k in (*self.formulation.outputs(self.posed, plan), *of_input)}
        return replace(plan, _outputs=tuple(outputs.values()))

    def answer(self, found: Solution, run: RunStatistics) -> Answer:
        posed, settings = self.posed, self._settings
        for plan in (found.plan, *found.others):
            count = len(plan.open_sites)
            if plan.cost < math.inf and not posed.fewest <= count <= (posed.most or posed.sites):
                raise RuntimeError(f"a plan has {count} sites, against the count")
        found, disagreement = self._rechecked(self._with_earlier_plan(found))
        found = self._ranked(found if disagreement else self._with_earlier_bounds(found))
        found, refusal = self._as_verified(found, run.verdict)
        plan = found.plan
        disagreement = disagreement or refusal
        noise = self._noise(plan)
        # `check` must be able to confirm the root's bound without trusting its multipliers' size.
        checkable = self._bound_of(found.multipliers).highest_claim(noise / 2, self._whole)
        root_bound = float(min(found.root_bound, checkable, plan.cost))
        bound = float(min(max(found.root_bound, found.tree_bound), plan.cost))
        nodes = max(run.nodes, int(bound > root_bound))  # The root, if it is unfinished.
        # Released programs take the bound of a plain run for just what its multipliers prove.
        if nodes or not settings.parameters.is_plain:
            bound = min(rounded_up(bound, noise, self._whole), plan.cost)
        status = judge(plan.cost, bound, self._whole, found.unavoidable).status
        reason = self._stop_reason(run.reason, found, bound, status)
        if disagreement and reason not in ("running", "signal"):
            reason = "disagreement"
        warnings = (
            *posed.warnings,
            *self.formulation.warnings(posed, plan),
            disagreement,
            found.failure,
        )
        versions = {"parallel_splp": __version__, "python": platform.python_version()}
        versions |= {k: sys.modules[k].__version__ for k in LIBRARIES if k in sys.modules}
        return Answer(
            **self._with_outputs(plan).as_fields(),
            lower_bound=bound,
            root_bound=root_bound,
            multipliers=found.multipliers,
            nodes=nodes,
            status=status,
            verified=self._is_verified(run.verdict, bound, noise) and not disagreement,
            stop_reason=reason,
            alternatives=tuple(self._with_outputs(k, is_alternative=True) for k in found.others),
            warnings=tuple(filter(None, warnings)),
            generations=run.generations,
            generation_of_best=run.generation_of_best,
            seconds_to_best=run.seconds_to_best,
            search_seconds=run.seconds,
            islands=run.islands,
            strategy=run.strategy,
            history=history.to_columns(run.records),
            seed=settings.seed,
            parameters=asdict(settings.parameters) | asdict(settings.limits),
            versions=versions,
            instance_name=posed.name,
            checksum=self._checksum,
            _digest=self.digest,
            places=posed.places,
            distance_unit=self.given.unit.name if self.given.unit else "",
            existing_cost=self._existing_cost,
            existing_sites=np.flatnonzero(posed.forced),
        )

    def rough_answer(self, seconds: float, islands: int, reason: str) -> Answer:
        """Before the search. It has the plan that the run starts from, if that is the better."""
        found = self._with_earlier_plan(self.formulation.rough_solution(self.posed))
        statistics = np.zeros((islands, len(history.OF_EACH_ISLAND)))
        statistics[:, :2] = found.plan.cost  # The best and the mean.
        record = (0, seconds, found.root_bound, 0, 0), statistics
        return self.answer(found, RunStatistics(reason, [record], islands, seconds, seconds))

    def with_plan(self, answer: Answer, plan: Plan) -> Answer:
        """The `answer`, which has no feasible plan, with one that was found in another way."""
        bound = min(answer.lower_bound, plan.cost)
        unavoidable = self.formulation.rough_solution(self.posed).unavoidable
        return replace(
            answer,
            **self._with_outputs(plan).as_fields(),
            lower_bound=bound,
            status=judge(plan.cost, bound, self._whole, unavoidable).status,
            warnings=(*answer.warnings, *self.formulation.warnings(self.posed, plan)),
        )
