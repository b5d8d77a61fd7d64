"""An island that knows nothing of a plan but what the user's function says that it costs."""

import contextlib
import math
import struct
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.alarm import Alarm
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.stopping import STALL_WORK
from parallel_splp.genetic.dear import DearIsland, GiveUp, Outcome, cross_in_place
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.rules import UserCode
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.support.errors import InputError

DROPPED_BITS = 11  # Of a float, so that a cost in units can itself be held exactly in one.
INFINITY_BITS = 0x7FF << 52
ZERO = 2 ** (63 - DROPPED_BITS)  # In units.
# Without limits, a run ends after this many children without a better one, or this many for each
# site. The population restarts this many times in that span.
FEWEST_IN_A_STALL, STALL_FOR_A_SITE, RESTARTS_IN_A_STALL = 3000, 60, 5
NEARBY_SHARE = 0.6  # Of the swaps, which take a similar site. Set on Huff's model and the p-median.
ANOTHER_MOVE = 0.25  # The chance of one more, after each move of a mutation.


class FloatScale(Scale):
    """For costs of any size and sign: its units are a float's leading bits, in their order."""

    def cost(self, units: float) -> float:
        bits = min(abs(int(units) - ZERO) << DROPPED_BITS, INFINITY_BITS)
        size: float = struct.unpack("d", struct.pack("q", bits))[0]
        return -size if units < ZERO else size

    def units(self, cost: float) -> float:
        bits: int = struct.unpack("q", struct.pack("d", abs(cost)))[0]
        return float(ZERO + math.copysign(bits >> DROPPED_BITS, cost))

    def lower_bound(self, units: float, in_floats: bool = True) -> float:
        return -math.inf

    def needed_for_proof(self, best: float, tolerance: float = 0.0) -> float:
        return math.inf


SCALE = FloatScale(offset=0.0, per_cost=1.0, error=0.0, whole=False)


def cost_by(code: UserCode, is_open: Array) -> float:
    """Whatever goes wrong in the user's function becomes bad input."""
    try:
        cost = code.function(is_open.copy())
    except (Exception, SystemExit) as error:
        raise InputError(code.failure(error)) from error
    cost = cost.item() if isinstance(cost, np.ndarray) and cost.size == 1 else cost
    if not (isinstance(cost, Real) and -math.inf < float(cost) <= math.inf):
        raise InputError(
            f"{code.kind} returned {cost!r:.60} for the open sites at the indices "
            f"{np.flatnonzero(is_open).tolist()!r:.200}; it must return a number, or infinity"
        )
    return float(cost)


class Choice(NamedTuple):
    """What is known of the sites without asking the function."""

    forced: Array
    closed: Array
    similar: Array  # For each site, a row of those that are most like it.
    first_plan: Array
    fewest: int
    most: int


class FunctionIsland(DearIsland):
    def __init__(
        self,
        choice: Choice,
        code: UserCode,
        alarm: Alarm,
        parameters: Parameters,
        seed: int,
        index: int,
    ) -> None:
        sites = len(choice.forced)
        super().__init__(sites, parameters, seed, index)
        self._choice = choice
        self._code = code
        self._alarm = alarm
        self._is_free = ~(choice.forced | choice.closed)
        stall = max(FEWEST_IN_A_STALL, STALL_FOR_A_SITE * int(self._is_free.sum()))
        self._work = int(STALL_WORK / stall)
        self.founders = parameters.population
        self.patience = stall // RESTARTS_IN_A_STALL // Parameters().restart_after
        self.best_value = np.array([math.inf])  # With all its digits, of the plans costed here.
        self.failure = ""

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | {"best_value": self.best_value}

    def match_pace(self, work_a_child: int) -> None:
        """All children count as the same work, so there is nothing to match."""

    def founder(self, rng: np.random.Generator) -> Array:
        """As many sites as the best plan has, give or take, or else any number."""
        choice = self._choice
        if not self.counts.evaluations:
            return pack(self._with_count(choice.first_plan.copy(), rng))
        count = rng.integers(choice.fewest, choice.most + 1)
        if self.counts.best_cost < WORST and rng.random() < 0.75:
            count = round(self.best_plan().sum() * rng.uniform(0.5, 1.5))
        return pack(self._with_count(choice.forced.copy(), rng, int(count)))

    def child_of(self, first: Array, second: Array, rng: np.random.Generator) -> Array:
        """Uniform crossover that keeps the first parent's count, and then a mutation."""
        parent = unpack(first, self.sites)
        other = unpack(second, self.sites)
        plan = parent.copy()
        if rng.random() < self._parameters.crossover_rate:
            cross_in_place(first, second, self._parameters.exchange_rate, self.population.rng)
            plan = self._with_count(
                unpack(first, self.sites), rng, int(parent.sum()), parent ^ other
            )
        is_new = not (np.array_equal(plan, parent) or np.array_equal(plan, other))
        while not is_new or rng.random() < ANOTHER_MOVE:
            self._move(plan, rng)
            is_new = True
        return pack(plan)

    def _with_count(
        self,
        plan: Array,
        rng: np.random.Generator,
        count: int | None = None,
        among: Array | None = None,
    ) -> Array:
        """Opens or closes random sites, `among` those that may change, until the count is right."""
        choice = self._choice
        wanted = min(max(int(plan.sum()) if count is None else count, choice.fewest), choice.most)
        missing = wanted - int(plan.sum())
        may_change = (self._is_free if among is None else among) & (plan != (missing > 0))
        plan[rng.permutation(np.flatnonzero(may_change))[: abs(missing)]] ^= True
        return plan

    def _move(self, plan: Array, rng: np.random.Generator) -> None:
        """Opens a site, closes one, or swaps two."""
        choice = self._choice
        opened = np.flatnonzero(plan & self._is_free)
        unopened = np.flatnonzero(~plan & self._is_free)
        count = plan.sum()
        moves = ["swap", "swap"] if len(opened) and len(unopened) else []
        moves += ["open"] if len(unopened) and count < choice.most else []
        moves += ["close"] if len(opened) and count > choice.fewest else []
        move = moves[rng.integers(len(moves))] if moves else ""
        if move in ("swap", "close"):
            site = opened[rng.integers(len(opened))]
            nearby = choice.similar[site][~plan[choice.similar[site]]]
            plan[site] = False
            if move == "swap" and len(nearby) and rng.random() < NEARBY_SHARE:
                unopened = nearby
        if move in ("swap", "open"):
            plan[unopened[rng.integers(len(unopened))]] = True

    def evaluate(self, genome: Array) -> Outcome:
        if self.failure or (self.counts.evaluations and self._alarm.is_ringing()):
            raise GiveUp
        try:
            cost = cost_by(self._code, unpack(genome, self.sites))
        except InputError as error:
            self.failure = str(error)
            raise GiveUp from None
        self.best_value[0] = min(self.best_value[0], cost)
        return Outcome(genome, int(SCALE.units(cost)) if cost < math.inf else WORST, self._work)

    def offer(self, plan: Array) -> None:
        allowed = (plan | self._choice.forced) & ~self._choice.closed
        genome = pack(self._with_count(allowed, np.random.default_rng(self.population.rng)))
        with contextlib.suppress(GiveUp):
            if (cost := self.evaluate(genome).cost) < self.counts.best_cost:
                self.admit(unpack(genome, self.sites), cost)

    def statistics(self, in_costs: Callable[[float], float]) -> dict[str, float]:
        """A mean of these units is no mean of the costs."""
        costs = [in_costs(k) for k in self.population.costs.tolist() if k < WORST]
        mean = math.fsum(costs) / len(costs) if costs else math.nan
        return super().statistics(in_costs) | {"mean_cost": mean}
