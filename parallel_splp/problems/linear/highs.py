"""HiGHS, as a solver of parts that hears the time limit and signals, and whose work is counted.

It runs in a thread, for two reasons. HiGHS does not look up while it solves the root of a MIP, so
a run must be able to leave it behind. And a MIP can be held at one of HiGHS' own checks, and let go
on later, while the islands have their turn.
"""

import math
import threading
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np

from parallel_splp.engine.alarm import LOOKS_EVERY, Alarm, CutShort
from parallel_splp.problems.linear.parts import Part
from parallel_splp.support.arrays import Array

TYPICAL_COST = 2.0**17  # Of a plan, in HiGHS' terms. Its tolerances are absolute, from 1e-7 down.
HIGHEST_COST = 1e13  # Of a column, in the same terms. A lower cost still gives a valid bound.
# A unit of work is about 10 ns. A solve, an entry of its matrix, a simplex iteration with each of
# its rows, and each entry at one of a MIP's checks count this much. Fitted on the benchmark's maps.
WORK_A_SOLVE, WORK_AN_ENTRY, WORK_AN_ITERATION, WORK_A_ROW, WORK_A_CHECK = 2e5, 40, 1500, 1, 25

LEAVING_SECONDS = 0.3  # For a run that is held to unwind, so that no thread is left.

COMMON = {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12}
EXACT_LP = {"solver": "simplex", "primal_feasibility_tolerance": 1e-10}
_Status = highspy.HighsModelStatus


class End(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()  # Or, under a cutoff, without a solution below that.
    UNBOUNDED = auto()
    STOPPED = auto()  # At a limit on nodes or iterations, or in numerical trouble.


_ENDS = {
    _Status.kOptimal: End.SOLVED,
    _Status.kInfeasible: End.INFEASIBLE,
    _Status.kObjectiveBound: End.INFEASIBLE,
    _Status.kUnbounded: End.UNBOUNDED,
}


class Solved(NamedTuple):
    end: End
    values: Array | None  # Of the part's columns, if there is a solution.
    duals: Array  # Of its rows, for an LP.
    work: int


def cost_factor(typical_cost: float) -> float:
    """A power of two, which brings costs to HiGHS' terms."""
    return math.ldexp(TYPICAL_COST, -min(max(math.frexp(typical_cost or 1)[1], -900), 900))


class Solving:
    """One run of HiGHS. Costs, bounds and duals are in the model's terms, without its offset."""

    def __init__(
        self, part: Part, factor: float, options: dict[str, Any], cutoff: float = math.inf
    ) -> None:
        self.part = part
        self.bound = -math.inf  # These two are those of a MIP at its latest check.
        self.nodes = 0
        self.improved: list[Array] = []  # Its solutions, until the caller takes them.
        self.finished = False
        self._factor = factor
        self._checks = 0
        self._hold_at = math.inf
        self._abandoned = False
        self._waits = threading.Event()  # The thread has ended, or is held.
        self._may_go_on = threading.Semaphore(0)
        self._thread: threading.Thread | None = None
        self._highs = highs = highspy.Highs()
        for name, value in (COMMON | options | {"objective_bound": cutoff * factor}).items():
            highs.setOptionValue(name, value)
        matrix = part.matrix
        highs.passModel(
            len(part.columns), len(part.row_lower), matrix.nnz, 1, 1, 0.0,  # By columns; minimise.
            np.clip(part.cost * factor, -HIGHEST_COST, HIGHEST_COST),
            part.lower, part.upper, part.row_lower, part.row_upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            part.integral.astype(np.int32),
        )  # fmt: skip
        if part.integral.any():
            highs.cbMipInterrupt.subscribe(self._at_check)
            highs.cbMipImprovingSolution.subscribe(self._at_solution)

    @property
    def work(self) -> int:
        entries = self.part.matrix.nnz
        return int(WORK_A_SOLVE + entries * (WORK_AN_ENTRY + WORK_A_CHECK * self._checks))

    def _at_check(self, event: Any) -> None:
        self._checks += 1
        self.bound = event.data_out.mip_dual_bound / self._factor
        self.nodes = event.data_out.mip_node_count
        if self.work >= self._hold_at and not self._abandoned:
            self._waits.set()
            self._may_go_on.acquire()
        if self._abandoned:
            event.interrupt()

    def _at_solution(self, event: Any) -> None:
        self.improved.append(np.array(event.data_out.mip_solution))

    def _run(self) -> None:
        try:
            self._highs.run()
        finally:
            self._highs.clearCallbacks()
            self.finished = True
            self._waits.set()

    def advance(self, alarm: Alarm, work: float = math.inf) -> None:
        """Go on to the end, or for this much more `work`. If the alarm rings, the run is over."""
        alarm.check()
        self._hold_at = self.work + work
        self._waits.clear()
        if self._thread:
            self._may_go_on.release()
        else:
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()
        try:
            while not self._waits.wait(LOOKS_EVERY):
                alarm.check()
        except (CutShort, KeyboardInterrupt):
            self.abandon()
            raise

    def abandon(self) -> None:
        """HiGHS ends at its next check."""
        is_held = self._waits.is_set()
        self._abandoned = True
        self._may_go_on.release()
        if is_held and self._thread:
            self._thread.join(LEAVING_SECONDS)

    def outcome(self) -> Solved:
        """Once it has finished. The `bound` of a MIP is then its last."""
        highs, part = self._highs, self.part
        if not len(part.columns):
            holds = (part.row_lower <= 0).all() and (part.row_upper >= 0).all()
            end = End.SOLVED if holds else End.INFEASIBLE
            return Solved(
                end, np.empty(0) if holds else None, np.zeros(len(part.row_lower)), self.work
            )
        end = _ENDS.get(highs.getModelStatus(), End.STOPPED)
        info, solution = highs.getInfo(), highs.getSolution()
        work = self.work
        has_values = solution.value_valid and end in (End.SOLVED, End.STOPPED)
        if part.integral.any():
            has_values = has_values and math.isfinite(info.objective_function_value)
            self.bound = info.mip_dual_bound / self._factor if end != End.UNBOUNDED else -math.inf
            self.nodes = max(info.mip_node_count, self.nodes)
            duals = np.empty(0)
        else:
            work += info.simplex_iteration_count * (
                WORK_AN_ITERATION + WORK_A_ROW * len(part.row_lower)
            )
            duals = np.array(solution.row_dual) / self._factor
        return Solved(end, np.array(solution.col_value) if has_values else None, duals, work)


def solve(
    part: Part,
    factor: float,
    alarm: Alarm,
    options: dict[str, Any],
    cutoff: float = math.inf,
    most_work: float = math.inf,
) -> Solved:
    """A MIP ends after `most_work`, with the best solution that it has by then."""
    run = Solving(part, factor, options, cutoff)
    run.advance(alarm, most_work)
    if run.finished:
        return run.outcome()
    run.abandon()
    return Solved(End.STOPPED, run.improved[-1] if run.improved else None, np.empty(0), run.work)


def relaxed(part: Part) -> Part:
    return part._replace(integral=np.zeros(len(part.columns), bool))
