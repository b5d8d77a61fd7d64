"""The worker that shares the time between a stalled search and a second way to its proof."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.formulation import Formulation, Helper, Search
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.engine.strategy import HIGHS
from parallel_splp.engine.worker import Turn
from parallel_splp.model.definition import Definition
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.helpers.components import allowed_pairs, bundles_of
from parallel_splp.problems.helpers.step import Prover

# All of these were set on `benchmarks/everyday.py`. Work is in the tree's units.
HEAD_START = 1e8  # Of the own search: 40 ms. A prover may add to that.
TURN_WORK = 2e8
# The prover's work for each unit of the own search's. A unit takes HiGHS about twice as long. The
# last two hold once its trial is over, by whose bound is the higher.
PROVING_SHARE, USUAL_SHARE, AHEAD_SHARE, BEHIND_SHARE = 1.0, 0.5, 4.0, 0.05
TRIAL_WORK = 1e9
FAR_BEHIND = 10  # Times the own search's gap. With a wider one, the trial ends early.
BARELY_BEGUN = 0.03  # The share of the own tree that is done, below which the prover can be ahead.
# Beyond this many pairs HiGHS has no chance, or its root takes too long to be shared in turns.
MOST_PAIRS, MOST_COVERING_PAIRS = 25_000, 250_000
# If no component has this many pairs, HiGHS is quicker than solving them apart.
LEAST_COMPONENT = 200
# If this many gains like its latest would end the own tree, its work may first grow by this factor.
GAINS_TO_GO, RESPITE = 8, 1.6


@dataclass
class Course(Stored):
    work: float = stored("helper/work", 0.0)
    next_turn: float = stored("helper/next_turn", HEAD_START)  # In the own search's work.
    cutoff: float = stored("helper/cutoff", math.inf)  # In units: the best plan when it began.
    bound: float = stored("helper/bound", -math.inf)
    by_highs: bool = stored("helper/by_highs", False)  # Whether that bound is.
    share_done: float = stored("helper/share_done", 0.0)  # Of the own tree, when it was last due.
    due: bool = stored("helper/due", False)


class HelperVote(NamedTuple):
    work: float = -math.inf
    bound: float = -math.inf
    next_turn: float = -math.inf
    is_solved: float = False
    by_highs: float = False


class TurnTaker(Helper):
    """It works on rank 0. A resumed run repeats its work so far, to take the same course."""

    def __init__(self, kind: type[Formulation[Any]], asks_highs: bool, search: Search) -> None:
        self._kind = kind
        self._asks_highs = asks_highs
        self._search = search
        self._context = search.context
        self._course = Course()
        self._prover: Prover | None = None
        self._vote = HelperVote()

    @property
    def turn(self) -> Turn:
        return Turn.TAKE if self._course.due else Turn.PASS

    @property
    def bound_rests_on(self) -> str:  # type: ignore[override]
        own = self._search.incumbent.best.bound
        is_the_best = own < self._course.bound >= self._context.tree.bound
        return HIGHS if is_the_best and self._course.by_highs else ""

    @property
    def _own_work(self) -> float:
        return self._context.tree.work + WORK_RATE * self._context.islands.work

    def work(self) -> None:
        self._vote = HelperVote()
        if self._course.due and self._context.world.rank == 0:
            with contextlib.suppress(CutShort):
                self._vote = self._take_turn()

    def _new_prover(self) -> Prover | None:
        """They are imported late, since most runs never need one."""
        posed, scale = self._search.searched, self._search.incumbent.scale
        assert posed
        suits_highs = self._asks_highs and is_small(posed)
        if bundles := bundles_of(posed, LEAST_COMPONENT * suits_highs):
            from parallel_splp.problems.helpers.apart import Apart

            return Apart(posed, bundles, scale, self._new_formulation, self._context.settings)
        if suits_highs:
            from parallel_splp.problems.helpers.whole_model import WholeModel

            return WholeModel(posed, scale)
        return None

    def _new_formulation(self) -> Formulation[Any]:
        return helped(self._kind(), self._asks_highs)

    def _take_turn(self) -> HelperVote:
        search, course = self._search, self._course
        prover = self._prover = self._prover or self._new_prover()
        head_start = HEAD_START + prover.head_start if prover else math.inf
        if not prover or self._own_work < head_start:
            return HelperVote(next_turn=head_start)
        step = prover.advance(self._context.alarm, course.cutoff, course.work + TURN_WORK)
        if step.plan:
            search.offer(*step.plan)
        work = step.work
        bound = min(step.bound, search.incumbent.scale.exact_cutoff(course.cutoff))
        is_behind = prover.bound_shows_progress and self._is_behind(work, bound)
        pause = (work - course.work) / (BEHIND_SHARE if is_behind else self._full_share(work))
        next_turn = max(course.next_turn, head_start) + pause
        return HelperVote(
            work, bound, math.inf if step.is_over else next_turn, step.is_solved, step.by_highs
        )

    def _is_behind(self, work: float, bound: float) -> bool:
        best = self._search.incumbent.best.cost
        own_gap = best - self._context.tree.bound
        if work >= TRIAL_WORK:
            return best - bound > own_gap
        return bound > 0 and best - bound > FAR_BEHIND * own_gap

    def _full_share(self, work: float) -> float:
        context = self._context
        if not context.limits.prove:
            return USUAL_SHARE
        # The other ranks wait for it, so it gets less where there are many.
        is_far_ahead = work >= TRIAL_WORK and context.tree.share_done < BARELY_BEGUN
        return max(PROVING_SHARE, AHEAD_SHARE / context.world.size * is_far_ahead)

    def vote(self) -> HelperVote:
        return self._vote

    def exchange(self, agreed: Sequence[float]) -> None:
        vote, course = HelperVote(*agreed), self._course
        tree, islands = self._context.tree, self._context.islands
        course.work = max(course.work, vote.work)
        course.bound = max(course.bound, vote.bound)
        course.by_highs = course.by_highs or bool(vote.by_highs)
        course.next_turn = max(course.next_turn, vote.next_turn)
        tree.bound = max(tree.bound, course.bound)
        incumbent = self._search.incumbent
        # The prover's last plan may not hold exactly, and then the own search goes on.
        if vote.is_solved and course.bound >= incumbent.scale.exact_cutoff(incumbent.best.cost):
            tree.finished = True
        if not course.work:
            course.cutoff = incumbent.best.cost
        has_stalled = self._own_work >= course.next_turn and not tree.finished
        course.due = has_stalled and islands.may_decide and tree.work > 0
        if course.due:
            gained, course.share_done = tree.share_done - course.share_done, tree.share_done
            if 1 - tree.share_done < GAINS_TO_GO * gained:
                course.due, course.next_turn = False, RESPITE * self._own_work

    def close(self) -> None:
        if self._prover:
            self._prover.close()

    def save(self) -> State:
        return self._course.to_state()

    def restore(self, saved: Saved) -> None:
        if "helper/work" in saved:
            self._course.load(saved)


def is_small(posed: Definition) -> bool:
    only_covers = not (isinstance(posed, CapacitatedDefinition) or posed.objective.counts_costs)
    return allowed_pairs(posed) <= (MOST_COVERING_PAIRS if only_covers else MOST_PAIRS)


def helped(formulation: Formulation[Any], asks_highs: bool) -> Formulation[Any]:
    """With a helper that solves components apart, or else may ask HiGHS."""
    formulation.helper = partial(TurnTaker, type(formulation), asks_highs)
    return formulation
