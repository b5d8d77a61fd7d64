"""What a kind of problem must supply. `docs/architecture.md` says how to add one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from parallel_splp.engine.alarm import NEVER, Alarm
from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.recorder import Recorder
from parallel_splp.engine.ring import IslandWorker
from parallel_splp.engine.stopping import Goal, StopRules
from parallel_splp.engine.strategy import Strategy
from parallel_splp.engine.worker import Context, Settings, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model.answer import Answer, outputs_of
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows
from parallel_splp.model.outputs import Output
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.model.question import Question
from parallel_splp.model.recheck import Proven, proven_bound
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.proofs.checker import Problem
from parallel_splp.proofs.problem import problem_of
from parallel_splp.support.arrays import Array

Posed = TypeVar("Posed", bound=Definition)
Private = TypeVar("Private")
Taken = TypeVar("Taken", contravariant=True)

NO_MULTIPLIERS = np.empty(0)  # Of a problem whose bound does not come from any.


class Solution(NamedTuple):
    """What a search has found, in the user's terms and not yet rechecked."""

    plan: Plan
    multipliers: Array
    root_bound: float  # Which the multipliers prove.
    tree_bound: float = -math.inf
    unavoidable: float = -math.inf  # What every plan costs, whichever sites it chooses.
    believed_cost: float = math.inf  # The search holds that the plan costs no more than this.
    others: Sequence[Plan] = ()
    others_bound: float = -math.inf  # No plan that is missing from `others` costs less.
    failure: str = ""  # Why the search could not go on, if it stopped as `FAILURE`.


class Review(NamedTuple):
    cost: float
    flows: Flows
    faults: list[str]  # Where the plan breaks the problem's rules.


@dataclass(frozen=True)
class WorkerPool:
    """The ranks that can help rank 0 to presolve, and its way to hear of a limit or a signal."""

    world: World = field(default_factory=World)
    alarm: Alarm = NEVER

    def pause(self) -> None:
        """Raises `CutShort` if the run must end."""
        self.alarm.check()


class Helper(Worker):
    """Another solver, which gets turns beside a search's own workers. This one does nothing."""

    bound_rests_on = ""  # Its name, once the best bound is its own.

    def close(self) -> None:
        """As `Search.close`."""


class Search(ABC):
    """One rank's workers for one instance. All ranks call each method together, unless noted."""

    def __init__(
        self, context: Context, island: Island, incumbent: Incumbent, goal: Goal | None = None
    ) -> None:
        """The `goal` is the incumbent, unless the islands search a stand-in for the instance."""
        self.context = context
        self.island = island
        self.incumbent = incumbent
        self.goal = goal or incumbent
        self.rules = StopRules(context, self.goal, incumbent.best, island.sites)
        self.ring = IslandWorker(context, island, incumbent, self.rules)
        self.recorder = Recorder(context, island, incumbent.scale, self.latest_bound)
        self.helper = Helper()

    @property
    @abstractmethod
    def workers(self) -> list[Worker]:
        """In the order in which they work and exchange. The ring comes first."""

    @property
    def searched(self) -> OnRoot[Definition]:
        """The posed instance, or a smaller one with the same optimum and the same site numbers."""
        return self.context.posed

    def save(self) -> State:
        """What `fits` needs in a checkpoint, beside the workers' state."""
        return {}

    def offer(self, is_open: Array, served_by: Array) -> None:
        """On rank 0 alone: a plan from a helper. Each customer's site counts if it has only one."""
        self.adopt(is_open)

    def latest_bound(self) -> float:
        """For the history. Rank 0's counts."""
        return self.goal.cost_and_bound()[1]

    def close(self) -> None:
        """On each rank alone, when the solve ends in whatever way."""

    def best_found_at(self) -> tuple[int, float]:
        """The generation and the seconds."""
        return self.incumbent.best.generation, self.incumbent.best.seconds

    @abstractmethod
    def fits(self, earlier: Checkpoint) -> bool:
        """On rank 0 alone: whether the workers can go on from this checkpoint's state."""

    @abstractmethod
    def adopt(self, plan: Array) -> None:
        """Start from these open sites."""

    def adopt_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        """After `adopt`: start from the multipliers of the earlier answer that had this `plan`."""

    @abstractmethod
    def postsolve(self, state: State) -> Solution:
        """On each rank with a task: what the workers' saved `state` means for the instance."""


class Blueprint(Protocol[Taken]):
    """The small part of a presolve's outcome. Every rank gets a copy, and sets up its workers."""

    def search(self, context: Context, arrays: list[Array], root: OnRoot[Taken]) -> Search: ...


@dataclass(frozen=True)
class Presolved(Generic[Private]):
    strategy: Strategy
    blueprint: Blueprint[Private]
    arrays: list[Array] = field(default_factory=list)  # The large ones, which each node holds once.
    private: OnRoot[Private] = None  # Stays on rank 0.


class Formulation(ABC, Generic[Posed]):
    """One kind of problem. It lives on rank 0, or on every rank if the instance is spread."""

    bound_rests_on = ""  # Another solver, if its word is taken for the bound.
    helper: Callable[[Search], Helper] | None = None  # Every rank calls it, once it has its search.

    @abstractmethod
    def pose(self, given: Definition, question: Question) -> Posed:
        """The instance whose cheapest plan answers the `question`."""

    @abstractmethod
    def presolve(self, posed: Posed, settings: Settings, pool: WorkerPool) -> Presolved[Any]:
        """Choose the strategy, and make what the workers need."""

    @abstractmethod
    def rough_solution(self, posed: Posed) -> Solution:
        """The best that can be had at once, for a run that is stopped during the presolve."""

    @abstractmethod
    def cost(self, posed: Posed, is_open: Array, pool: WorkerPool) -> float:
        """The least cost with exactly these sites open, computed on the input; NaN if not known."""

    @abstractmethod
    def plan_again(self, posed: Posed, earlier: Answer) -> Plan:
        """The plan of a saved answer, costed afresh."""

    @abstractmethod
    def review(self, posed: Posed, plan: Plan) -> Review:
        """A saved plan as it stands, costed afresh and held against the rules. `check` uses it."""

    def plan_with(self, posed: Posed, is_open: Array) -> Plan | None:
        """That of these open sites, unless it takes a search."""
        return None

    def unchecked(self, posed: Posed) -> dict[str, str]:
        """What `review` must take on trust, with the reason for each."""
        return {}

    def fingerprint(self, posed: Posed) -> str:
        """Of what the question has beyond the input and the options, so that a resume notices."""
        return ""

    @abstractmethod
    def lower_bound(self, posed: Posed, multipliers: Array) -> float:
        """What the multipliers prove, computed on the input. `check` uses this too."""

    def own_lower_bound(self, posed: Posed, multipliers: Array) -> float:
        """The same at the end of a run, where it need only be as strong as the search's was."""
        return self.lower_bound(posed, multipliers)

    def multiplier_count(self, posed: Posed) -> int:
        """How many `lower_bound` takes. Any other number of them proves nothing."""
        return posed.customers

    def proven(self, posed: Posed, multipliers: Array, by_own_search: bool = False) -> Proven:
        if len(multipliers) != self.multiplier_count(posed):
            return Proven(-math.inf)
        formula = self.own_lower_bound if by_own_search else self.lower_bound
        return proven_bound(partial(formula, posed), posed, multipliers)

    def preferred(self, posed: Posed, plan: Plan, settings: Settings, alarm: Alarm) -> Plan:
        """Of the plans that are as good as `plan`, one that users will like better.

        It is asked for once, at the end, within the time limit. A signal goes without.
        """
        return plan

    def warnings(self, posed: Posed, plan: Plan) -> list[str]:
        return []

    def outputs(self, posed: Posed, plan: Plan) -> list[Output]:
        """What the problem has to say of a plan beyond its sites and flows."""
        return list(outputs_of(plan))

    def beyond_the_checker(self, posed: Posed) -> str:
        """What the checker of certificates cannot take into account; empty if there is nothing."""
        return "this kind of problem"

    def checker_problem(self, posed: Posed) -> Problem:
        return problem_of(posed)

    @abstractmethod
    def diagnose(
        self,
        given: Definition,
        posed: Posed,
        answer: Answer,
        solve: Callable[[Definition, Parameters], Answer],
    ) -> Plan | NoPlan:
        """The `answer` has no feasible plan. Find one after all, or say what is known of that.

        `solve` answers an easier question about the instance.
        """
