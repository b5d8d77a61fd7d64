"""A node of our tree is a set of fixed choices. HiGHS closes it, or bounds it for us to split.

HiGHS' own tree can be neither shared nor saved, so it gets a limit on its nodes. A checkpoint has
the bound that it has reached, and a resumed run begins the node in hand again.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.engine.worker import Context
from parallel_splp.genetic.state import WORST
from parallel_splp.problems.linear.advice import Prices, advice_at, worth_searching
from parallel_splp.problems.linear.choices import bound_with_whole_choices
from parallel_splp.problems.linear.evaluation import NOTHING, Evaluator
from parallel_splp.problems.linear.highs import End, Solving, cost_factor
from parallel_splp.problems.linear.island import LinearIsland
from parallel_splp.problems.linear.parts import first_few, root_status
from parallel_splp.problems.linear.relaxation import BOUND_WORK, Relaxation
from parallel_splp.support.arrays import Array
from parallel_splp.tree.node_solver import Costed, Cutoffs, NodeSolver
from parallel_splp.tree.stack import CLOSED, OPEN, PRUNED, UNDECIDED, UNFINISHED, Stack

# What HiGHS gets for a node: a minute or two. On several ranks, the root gets a share of that.
NODE_WORK = 1e10
ROOT_SHARE_ON_RANKS = 0.1
SMALLEST_TURN = 1e7  # A tenth of a second, so that a turn is long against an exchange.
LINKED_IN_A_GROUP, ALL_LINKED_BELOW = 12, 12_000  # Deliveries that get a row of their own.
# Unless a proof is asked for, the tree waits until this few entries are worth searching.
MOST_ENTRIES, MOST_ENTRIES_AT_ALL = 150_000, 20_000_000
NEW_START = 0.6  # HiGHS begins a node again if an island has narrowed its gap to this share.
ROOT_GENERATION, STALL_GENERATIONS = 2, 32
NEVER = 1e12  # A share of time for the islands that leaves none for the tree.
TRIAL_WORK = 3e9  # After which a tree that has closed less than half the gap gives way.


def cost_below(scale: Scale, cutoff: float) -> float:
    """In the user's terms: a plan that is wanted costs at most this."""
    if cutoff >= scale.above_all:
        return math.inf
    return scale.cost(cutoff - 1 + 1e-3) if scale.whole else scale.cost(cutoff)


def proving_options(scale: Scale, units: float, cutoff: int, factor: float) -> dict[str, Any]:
    """HiGHS may stop once it is as close to its best plan as a proof at these `units` must be."""
    tolerance = (units - scale.exact_cutoff(units)) / scale.per_cost
    allowed = 0.99 if scale.whole else tolerance / 2
    return {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": max(allowed, 0.0) * factor,
        "mip_feasibility_tolerance": 1e-7,
        "mip_heuristic_run_feasibility_jump": cutoff >= scale.above_all,
    }


class Nodes(NamedTuple):
    status: Array
    bound: Array
    weight: Array
    effort: Array  # Times `NODE_WORK`. It grows if a node has no choice left to split on.


class LinearNodeSolver(NodeSolver):
    pauses_after_root = True
    gives_only_bound = True

    def __init__(
        self, context: Context, evaluator: Evaluator, island: LinearIsland, incumbent: Incumbent
    ) -> None:
        self._context = context
        self._evaluator = evaluator
        self._parts = evaluator.parts
        self._model = model = evaluator.parts.model
        self._island = island
        self._incumbent = incumbent
        self._scale = incumbent.scale
        self.stack = Stack(Nodes(np.zeros((8, model.choices), np.int8), *np.zeros((3, 8))))
        self._branching = False
        self._relaxation: Relaxation | None = None  # On rank 0, while the root is bounded.
        self._prices: Prices | None = None  # Its outcome, unless the islands' advice is final.
        self._advice = evaluator.advice
        self._entries = math.inf  # That are worth searching, while the best plan costs this:
        self._entries_at: float = WORST
        self._run: Solving | None = None  # On the top node.
        self._known = math.inf  # The cutoff that the run has, in units.
        self._nodes_counted = 0
        self._costed = Costed(np.empty(0), WORST, False)

    # How the tree and the islands share the time. All ranks must come to the same.

    @property
    def proving_share(self) -> float:  # type: ignore[override]
        return NEVER if self._waits() else 0.1 if self._is_promising() else 0.5

    @property
    def stalled_share(self) -> float:  # type: ignore[override]
        return NEVER if self._waits() else 0.1 if self._is_promising() else 6.0

    @property
    def islands_share(self) -> float:
        return 0.5 if len(self._model.cost) <= ALL_LINKED_BELOW else 1.0

    def _is_promising(self) -> bool:
        tree, best = self._context.tree, self._incumbent.best
        root = self._scale.units(self._advice.bound)
        return tree.work < TRIAL_WORK or 2 * tree.bound > root + best.cost or best.cost == WORST

    def _waits(self) -> bool:
        """Whether too much is left for HiGHS. A better plan, or a long stall, may change that."""
        best = self._incumbent.best
        if not self._branching:
            return False
        if self._entries_at != best.cost or self._entries == math.inf:
            cutoff = cost_below(self._scale, self._incumbent.cutoff(best.cost))
            status = root_status(self._model)
            _, columns = worth_searching(self._parts, self._advice, status, cutoff)
            self._entries = self._parts.entries(columns)
            self._entries_at = best.cost
        # The more memory HiGHS would take, the longer the islands keep their turn.
        patience = STALL_GENERATIONS * (self._entries / MOST_ENTRIES if best.cost < WORST else 1)
        has_stalled = self._context.islands.generation >= 2 * best.generation + patience
        is_needed = has_stalled and (self._context.limits.prove or best.cost == WORST)
        return self._entries > (MOST_ENTRIES_AT_ALL if is_needed else MOST_ENTRIES)

    def may_start(self) -> bool:
        """The root's core is drawn around a plan, so that should be a good one."""
        is_small = len(self._model.cost) <= ALL_LINKED_BELOW
        return is_small or self._context.islands.generation >= ROOT_GENERATION

    def create_root(self, incumbent: Array) -> None:
        world = self._context.world
        self._branching = False
        self.stack.tally.depth = int(world.rank == 0)
        root = (
            root_status(self._model),
            self._incumbent.best.bound,
            1,
            1 if world.size == 1 else ROOT_SHARE_ON_RANKS,
        )
        for rows, value in zip(self.stack.rows, root, strict=True):
            rows[0] = value

    def start_branching(self, cutoff: int, bound: float, incumbent: Array) -> None:
        self._branching = True
        prices = self._relaxation.prices if self._relaxation else None
        self._use(self._context.world.broadcast(prices))
        self._relaxation = None

    def _use(self, prices: Prices | None) -> None:
        """Reduced costs can fix columns only together with their own bound."""
        self._prices = prices
        if prices:
            self._advice = advice_at(self._parts, prices)
        elif not self._advice.is_final:
            self._advice = self._advice._replace(bound=-math.inf)

    def _bound_root(self) -> None:
        tally = self.stack.tally
        if self._advice.is_final:
            tally.outcome = UNDECIDED
            return
        if self._relaxation is None:
            plan = self._incumbent.own_plan()[: self._model.choices]
            chosen = plan if self._incumbent.own_cost < WORST else self._advice.estimate > 0.3
            self._relaxation = Relaxation(self._parts, self._advice, chosen, BOUND_WORK)
        relaxation, evaluator = self._relaxation, self._evaluator
        evaluator.work = 0
        if not relaxation.is_done:
            evaluator.work = relaxation.next_round(self._context.alarm)
            bound, tally.outcome = relaxation.bound, UNFINISHED
        else:
            prices = None if relaxation.is_exact else relaxation.prices
            bound = bound_with_whole_choices(evaluator, prices) if prices else -math.inf
            tally.outcome = UNDECIDED
        tally.work += WORK_RATE * evaluator.work
        self.stack.rows.bound[0] = max(self.stack.rows.bound[0], self._scale.bound_in_units(bound))

    def explore(self, cutoffs: Cutoffs, until: int) -> Array | None:
        tally = self.stack.tally
        tally.outcome = UNFINISHED
        top = tally.depth - 1
        bounds = self.stack.rows.bound
        if bounds[top] >= cutoffs.listed:
            self._close_node()
            return None
        if not self._branching:
            self._bound_root()
            return None
        if cutoffs.listed - bounds[top] < NEW_START * (self._known - bounds[top]):
            self.close()
        run = self._run = self._run or self._begin(cutoffs.listed)
        before = run.work
        try:
            run.advance(self._context.alarm, max((until - tally.work) / WORK_RATE, SMALLEST_TURN))
        except CutShort:
            self._run = None
            self._keep_unfinished(run)
            raise
        tally.work += int(WORK_RATE * (run.work - before)) + 1
        end, values = run.outcome()[:2] if run.finished else (End.STOPPED, None)
        values = run.improved[-1] if values is None and run.improved else values
        run.improved.clear()
        tally.nodes += run.nodes - self._nodes_counted
        self._nodes_counted = run.nodes
        bounds[top] = max(
            bounds[top], self._known if end == End.INFEASIBLE else self._bound_of(run)
        )
        found = NOTHING if values is None else self._evaluator.settled(run.part, values)
        cost = self._island.keep(found)
        at_least = math.inf  # What a plan in a node that is given up may cost.
        if end in (End.SOLVED, End.INFEASIBLE):
            # HiGHS' own best plan may not hold exactly, and then its bound stays.
            needed = min(cutoffs.listed, self._scale.exact_cutoff(cost))
            if end == End.SOLVED and bounds[top] < needed:
                at_least = bounds[top]
            self._close_node()
        elif run.finished or run.work > NODE_WORK * self.stack.rows.effort[top]:
            at_least = self._split(in_trouble=run.finished)
        self._known = min(self._known, cost)
        if found is NOTHING and at_least == math.inf:
            return None
        self._costed = Costed(
            self._island.as_plan(found.chosen(self._model.choices)), cost, False, at_least
        )
        return self._costed.plan

    def _keep_unfinished(self, run: Solving) -> None:
        """The alarm has rung, but HiGHS' latest solution may be exact as it is."""
        if run.improved:
            found = self._evaluator.checked_as_it_is(run.part, run.improved[-1])
            cost = self._island.keep(found)
            self._incumbent.offer(self._island.as_plan(found.chosen(self._model.choices)), cost)

    def _begin(self, cutoff: int) -> Solving:
        model, advice, scale = self._model, self._advice, self._scale
        below = cost_below(scale, cutoff)
        top = self.stack.tally.depth - 1
        status, columns = worth_searching(self._parts, advice, self.stack.rows.status[top], below)
        linked = None
        if len(columns) > ALL_LINKED_BELOW:
            linked = columns[first_few(model.group[columns], LINKED_IN_A_GROUP)]
        part = self._parts.part(status, columns, linked)
        factor = cost_factor(advice.typical_cost)
        options = proving_options(scale, max(self.stack.rows.bound[top], 0), cutoff, factor)
        self._known = cutoff
        self._nodes_counted = 0
        return Solving(part, factor, options, below - model.offset)

    def _bound_of(self, run: Solving) -> float:
        """What HiGHS has not ruled out below its cutoff."""
        return min(self._scale.bound_in_units(run.bound + self._model.offset), self._known)

    def _close_node(self) -> None:
        self.close()
        tally = self.stack.tally
        tally.depth -= 1
        tally.nodes += 1
        tally.outcome = PRUNED

    def _split(self, in_trouble: bool) -> float:
        """On the choice that the relaxation is least sure of. Returns a floor, if it cannot be."""
        assert self._run
        stack, part = self.stack, self._run.part
        top = stack.tally.depth - 1
        is_choice = (part.columns < self._model.choices) & (part.lower < part.upper)
        free = part.columns[is_choice]
        if not len(free):
            floor = float(stack.rows.bound[top]) if in_trouble else math.inf
            stack.rows.effort[top] *= 2
            if in_trouble:
                self._close_node()
            return floor
        self.close()
        estimate = self._advice.estimate[free]
        choice = free[np.argmax(np.minimum(estimate, 1 - estimate) + 1e-3 * estimate)]
        stack.make_room(top + 2)
        for rows in stack.rows:
            rows[top + 1] = rows[top]
        stack.rows.status[top : top + 2, choice] = CLOSED, OPEN
        stack.rows.weight[top : top + 2] /= 2
        stack.rows.effort[top : top + 2] = min(2 * stack.rows.effort[top], 1)
        stack.tally.depth += 1
        return math.inf

    def close(self) -> None:
        if self._run and not self._run.finished:
            self._run.abandon()
        self._run = None

    def least_bound(self) -> float:
        return float(self.stack.rows.bound[: self.stack.tally.depth].min(initial=math.inf))

    def cost(self, plan: Array) -> Costed:
        """Of the plan that `explore` has just returned."""
        return self._costed

    def neighbours(self, plan: Array, count: int) -> Iterator[Array]:
        return iter(())

    def save(self) -> State:
        fields = self._prices._asdict().items() if self._prices else ()
        return {f"linear/prices/{name}": np.asarray(value) for name, value in fields}

    def restore(self, saved: Saved, nodes: dict[str, Array], branching: bool) -> None:
        self.stack.take(nodes)
        self._branching = branching
        if "linear/prices/duals" in saved:
            self._use(
                Prices._make(saved.on_all(f"linear/prices/{name}")[()] for name in Prices._fields)
            )
        elif branching:
            self._use(None)
