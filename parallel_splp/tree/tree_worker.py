"""The worker that searches the tree. Every rank holds a stack, and idle ranks are given nodes."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.stopping import WORK_RATE, StopRules
from parallel_splp.engine.worker import Context, Turn, Worker
from parallel_splp.genetic.state import WORST
from parallel_splp.support.arrays import Array
from parallel_splp.tree import open_nodes
from parallel_splp.tree.node_solver import Cutoffs, NodeSolver
from parallel_splp.tree.ranking import Ranking
from parallel_splp.tree.stack import LEAF, UNDECIDED

SHORTEST_TURN, LONGEST_TURN = 1_000_000, 50_000_000  # In the tree's units: about 20 ms at most.
# The tree begins when the islands have done this much work or this many generations, by when they
# have the optimum of most public instances.
HEAD_START_WORK, HEAD_START_GENERATIONS = 2e6, 8
# The islands have stalled after this many times the work that their best plan took, plus the
# solver's `patience`. Set by trial on the public instances, like the next.
PATIENCE_FACTOR = 4
NEIGHBOURS_A_PLACE = 3  # Tried for each place among the alternatives, since some have an idle site.


@dataclass
class TreeState(Stored):
    due: bool = stored("standing/tree_due", False)
    turn: int = stored("proof/turn", 0)  # The work of the next one; 0 until there is a root.
    branching: bool = stored("proof/branching", False)  # The root is done.
    pruned_from: float = stored("proof/pruned_from", math.inf)  # No plan below was thrown away.
    floor: float = stored("proof/floor", math.inf)  # The least `Costed.at_least` of any plan.


class TreeWorker(Worker):
    """A search without a tree has one too, to keep the open nodes of an earlier `--prove`."""

    def __init__(
        self,
        context: Context,
        incumbent: Incumbent,
        rules: StopRules,
        solver: NodeSolver,
        sites: int,
    ) -> None:
        self._context = context
        self._incumbent = incumbent
        self._rules = rules
        self._solver = solver
        self._state = TreeState()
        self._progress = context.tree
        alternatives = context.parameters.alternatives
        self.ranking = Ranking(sites, alternatives + 1 if alternatives else 0)
        self._progress.last_alternative = self.ranking.to_beat
        self._ranked_around = WORST  # The cost of the plan whose neighbours were last tried.
        self._floor = math.inf
        self._open_nodes = 0  # On all ranks, after the last turn.
        self._growth = 0  # Of this rank's stack, in this turn.

    @property
    def turn(self) -> Turn:
        return Turn.TAKE if self._state.due else Turn.PASS

    def others_bound(self) -> float:
        """In the user's terms: no plan that is missing from the list of alternatives costs less.

        It is infinite if the tree has met every plan, and the list has had room for all.
        """
        scale = self._incumbent.scale
        progress = self._progress
        if self._state.floor < self._incumbent.to_beat:  # Some plan could not be costed exactly.
            return -math.inf
        had_room = progress.last_alternative == WORST
        if progress.finished and had_room and scale.covers_all_plans:
            return math.inf
        return scale.lower_bound(progress.bound, in_floats=False)

    def load_kernels(self) -> None:
        if self._context.strategy.tree:
            self._solver.load_kernels()

    def work(self) -> None:
        if not self._state.due:
            return
        solver, state = self._solver, self._state
        tally = solver.stack.tally
        depth = tally.depth
        tally.nodes = tally.work = 0
        with contextlib.suppress(CutShort):
            if state.branching or self._context.world.rank == 0:
                self._try_neighbours()
            self._explore()
        solver.pass_on_records()
        if not state.branching:
            solver.end_turn_at_root()
        self._growth = tally.depth - depth

    def _explore(self) -> None:
        state = self._state
        tally = self._solver.stack.tally
        while tally.depth and tally.work < state.turn:
            try:
                if (plan := self._solver.explore(self._cutoffs(), state.turn)) is not None:
                    self._offer(plan)
            except CutShort:
                if tally.outcome == LEAF:  # It has no cost yet, so it goes back on the stack.
                    tally.depth += 1
                    tally.nodes -= 1
                raise
            if not state.branching and tally.outcome == UNDECIDED:
                break

    def _cutoffs(self) -> Cutoffs:
        incumbent = self._incumbent
        best = min(incumbent.best.cost, incumbent.own_cost)
        to_beat = self.ranking.to_beat if self.ranking else best
        return Cutoffs(incumbent.cutoff(to_beat), incumbent.scale.exact_cutoff(best))

    def _try_neighbours(self) -> None:
        """Fill the list of alternatives early, so that the tree has a cutoff to prune by."""
        if self.ranking and self._incumbent.own_cost < self._ranked_around:
            self._ranked_around = self._incumbent.own_cost
            best = self._offer(self._incumbent.own_plan())
            for plan in self._solver.neighbours(best, NEIGHBOURS_A_PLACE * len(self.ranking)):
                self._offer(plan)

    def _offer(self, plan: Array) -> Array:
        """Returns the plan with its bits for who serves whom filled in."""
        costed = self._solver.cost(plan)
        self._incumbent.offer(costed.plan, costed.cost)
        if costed.uses_all_sites:
            self.ranking.offer(costed.plan, costed.cost)
        self._floor = min(self._floor, costed.at_least)
        return costed.plan

    def exchange(self, agreed: Sequence[float]) -> None:
        state = self._state
        progress = self._progress
        islands = self._context.islands
        if state.due:
            at_root = not state.branching
            self._end_turn()
            pauses = at_root and state.branching and self._solver.pauses_after_root
            state.due = not (progress.finished or pauses or self._islands_pay())
            if not state.due:
                self._solver.rest()
        elif self._context.strategy.tree and islands.at_milestone and not progress.finished:
            ready = islands.work >= HEAD_START_WORK or islands.generation >= HEAD_START_GENERATIONS
            ready = (
                ready and not islands.first_sweep and (bool(state.turn) or self._solver.may_start())
            )
            state.due = ready and not self._islands_pay()
            if state.due and not state.turn:
                self._create_root()

    def finish_first(self, by_own_limits: bool) -> bool:
        at_root = not (self._state.branching or self._progress.finished)
        return by_own_limits and at_root and self._solver.gives_only_bound

    def _islands_pay(self) -> bool:
        """They get their share of the time until they have long found nothing; then a little."""
        islands = self._context.islands
        prove = self._context.limits.prove
        tree_work = self._progress.work / WORK_RATE
        allowed = self._solver.islands_share * tree_work
        if self._solver.yields_to_islands and not (prove or self.ranking):
            allowed = islands.settled_work + self._rules.stall_work / 2  # Before the run stalls.
        allowed = min(allowed, PATIENCE_FACTOR * islands.settled_work + self._solver.patience)
        return (
            islands.work
            < allowed
            + (self._solver.proving_share if prove else self._solver.stalled_share) * tree_work
        )

    def _create_root(self) -> None:
        self._state.turn = SHORTEST_TURN
        self._state.branching = False
        self._open_nodes = 1
        if self._context.witness:
            self._context.witness.begin_tree()
        self._solver.create_root(self._incumbent.own_plan())

    def _end_turn(self) -> None:
        world = self._context.world
        state = self._state
        solver = self._solver
        reports = self._reports()
        if self._context.witness:
            self._context.witness.end_turn()
        if self.ranking:
            self.ranking.agree(world)
            self._progress.last_alternative = self.ranking.to_beat
        cutoff = self._incumbent.cutoff(self._incumbent.to_beat)
        self._add_up(reports, cutoff)
        state.turn = min(2 * state.turn, LONGEST_TURN)
        if self._progress.finished:
            return
        if not state.branching:
            if world.highest(solver.stack.tally.outcome == UNDECIDED):
                state.branching = True
                bound = min(reports["bound"][0], self._progress.bound)
                solver.start_branching(cutoff, bound, self._incumbent.own_plan())
        elif solver.wants_new_root(cutoff):
            self._create_root()
        elif world.size > 1:
            weights = open_nodes.hand_over(world, solver.stack, reports)
            fitting = open_nodes.fitting_turn(
                weights, self._progress.work, self._progress.share_done
            )
            state.turn = int(max(min(state.turn, fitting), SHORTEST_TURN))

    def _reports(self) -> Array:
        stack = self._solver.stack
        weights = stack.rows.weight[: stack.tally.depth]
        own = {
            "depth": stack.tally.depth,
            "growth": self._growth,
            "nodes": stack.tally.nodes,
            "work": stack.tally.work,
            "bound": self._solver.least_bound(),
            "weight": weights.sum(),
            "oldest": weights[:1].sum(),
            "floor": self._floor,
        }
        numbers = np.array([own[name] for name in open_nodes.REPORT.names or ()], float)
        return self._context.world.exchange_all(numbers).view(open_nodes.REPORT)[:, 0]

    def _add_up(self, reports: Array, cutoff: int) -> None:
        state = self._state
        progress = self._progress
        best = self._incumbent.best
        self._open_nodes += int(reports["growth"].sum())
        if self._open_nodes != reports["depth"].sum():
            raise RuntimeError("a node of the tree was lost on its way between ranks")
        if best.cost < progress.best:
            progress.best = best.cost
            progress.work_at_best = progress.work
        progress.nodes += int(reports["nodes"].sum())
        progress.work += reports["work"].max()
        progress.share_done = max(1 - reports["weight"].sum(), 0)
        progress.finished = not self._open_nodes
        state.pruned_from = min(state.pruned_from, cutoff)
        state.floor = min(state.floor, reports["floor"].min())
        proved = min(reports["bound"].min(), state.pruned_from, state.floor)
        progress.bound = max(progress.bound, proved)

    def save(self) -> State:
        saved = self._state.to_state() | self._progress.to_state()
        if self._state.turn:
            if self._context.witness:
                saved |= self._context.witness.save(self._progress.finished)
            saved |= self._solver.save()
            saved |= open_nodes.save_nodes(self._context.world, self._solver.stack)
        if self.ranking:
            saved["tree/ranking"] = self.ranking.rows
        return saved

    def restore(self, saved: Saved) -> None:
        context = self._context
        state = self._state
        progress = self._progress
        state.load(saved)
        progress.load(saved)
        state.due = state.due and context.strategy.tree
        if "tree/ranking" in saved:
            self.ranking.merge(saved.on_all("tree/ranking"))
        pruned_too_much = state.pruned_from < self._incumbent.cutoff(self._incumbent.to_beat)
        pruned_too_much = pruned_too_much and context.strategy.tree  # For a wider gap than now.
        witness = context.witness if state.turn and not pruned_too_much else None
        if pruned_too_much or (witness and not witness.restore(saved.state_on_root)):
            kept = progress.nodes, progress.bound, progress.last_alternative
            state.reset()
            progress.reset()
            progress.nodes, progress.bound, progress.last_alternative = kept
        if state.turn:
            nodes = open_nodes.own_nodes(context.world, saved, self._solver.stack.rows._fields)
            self._solver.restore(saved, nodes, state.branching)
            self._open_nodes = int(saved.on_all("tree/depths").sum())
