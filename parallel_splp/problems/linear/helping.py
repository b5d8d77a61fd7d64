"""HiGHS on the linear model, as a helper to a search of our own that stalls on a small instance.

Its cuts close some gaps at the root that our trees would need very many nodes for.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.formulation import Helper, Search
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.engine.worker import Turn

if TYPE_CHECKING:
    from parallel_splp.problems.linear.whole_model import WholeModel

# All of these were set on `benchmarks/everyday.py`. Work is in the tree's units.
HEAD_START, HEAD_START_AN_ENTRY = 1e8, 8000  # Of the own search: 40 ms, and more on a larger model.
TREE_UNITS = 25  # In one of HiGHS'.
TURN_WORK = 2e8
# HiGHS' work for each unit of the own search's, where a unit takes HiGHS about twice as long. It
# gets the last share once its trial is over, for as long as its bound is the lower one.
PROVING_SHARE, USUAL_SHARE, BEHIND_SHARE = 1.0, 0.5, 0.05
TRIAL_WORK = 1e9
# If this many gains like its latest would end the own tree, its work may first grow by this factor.
GAINS_TO_GO, RESPITE = 8, 1.6


@dataclass
class Course(Stored):
    work: float = stored("helper/work", 0.0)
    next_turn: float = stored("helper/next_turn", HEAD_START)  # In the own search's work.
    cutoff: float = stored("helper/cutoff", math.inf)  # In units: the best plan when it began.
    bound: float = stored("helper/bound", -math.inf)
    share_done: float = stored("helper/share_done", 0.0)  # Of the own tree, when it was last due.
    due: bool = stored("helper/due", False)


class HelperVote(NamedTuple):
    work: float = -math.inf
    bound: float = -math.inf
    next_turn: float = -math.inf
    is_solved: float = False


class HighsHelper(Helper):
    """It works on rank 0. A resumed run repeats its work so far, to take the same course."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._context = search.context
        self._course = Course()
        self._model: WholeModel | None = None
        self._vote = HelperVote()

    @property
    def turn(self) -> Turn:
        return Turn.TAKE if self._course.due else Turn.PASS

    @property
    def bound_rests_on(self) -> str:  # type: ignore[override]
        own = self._search.incumbent.best.bound
        return "HiGHS" if own < self._course.bound >= self._context.tree.bound else ""

    @property
    def _own_work(self) -> float:
        return self._context.tree.work + WORK_RATE * self._context.islands.work

    def work(self) -> None:
        self._vote = HelperVote()
        if self._course.due and self._context.world.rank == 0:
            with contextlib.suppress(CutShort):
                self._vote = self._take_turn()

    def _take_turn(self) -> HelperVote:
        from parallel_splp.problems.linear.whole_model import WholeModel  # Most runs never need it.

        search, course = self._search, self._course
        assert search.searched
        model = self._model = self._model or WholeModel(search.searched, search.incumbent.scale)
        head_start = HEAD_START + HEAD_START_AN_ENTRY * model.entries
        if self._own_work < head_start:
            return HelperVote(next_turn=head_start)
        step = model.advance(
            self._context.alarm, course.cutoff, (course.work + TURN_WORK) / TREE_UNITS
        )
        if step.plan:
            search.offer(*step.plan)
        work = TREE_UNITS * step.work
        is_ahead = work < TRIAL_WORK or step.bound >= self._context.tree.bound
        full_share = PROVING_SHARE if self._context.limits.prove else USUAL_SHARE
        pause = (work - course.work) / (full_share if is_ahead else BEHIND_SHARE)
        next_turn = max(course.next_turn, head_start) + pause
        return HelperVote(work, step.bound, math.inf if step.is_over else next_turn, step.is_solved)

    def vote(self) -> HelperVote:
        return self._vote

    def exchange(self, agreed: Sequence[float]) -> None:
        vote, course = HelperVote(*agreed), self._course
        tree, islands = self._context.tree, self._context.islands
        course.work = max(course.work, vote.work)
        course.bound = max(course.bound, vote.bound)
        course.next_turn = max(course.next_turn, vote.next_turn)
        tree.bound = max(tree.bound, course.bound)
        incumbent = self._search.incumbent
        # HiGHS' last plan may not hold exactly, and then the own search goes on.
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
        if self._model:
            self._model.close()

    def save(self) -> State:
        return self._course.to_state()

    def restore(self, saved: Saved) -> None:
        if "helper/work" in saved:
            self._course.load(saved)
