"""HiGHS, as a solver of parts that hears the time limit and signals, and whose work is counted.

A long solve runs in a thread, for two reasons. HiGHS does not look up while it solves the root of a
MIP, so a run must be able to leave it behind. And a MIP can be held at one of HiGHS' own checks,
and let go on later, while the islands have their turn.
"""

import math
import threading
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

from parallel_splp.engine.alarm import LOOKS_EVERY, Alarm, CutShort
from parallel_splp.problems.linear.parts import Part
from parallel_splp.support.arrays import Array

TYPICAL_COST = 2.0**17  # Of a plan, in HiGHS' terms. Its tolerances are absolute, from 1e-7 down.
HIGHEST_COST = 1e13  # Of a column, in the same terms. A lower cost still gives a valid bound.
# A unit of work is about 10 ns. Setting up a model, each entry of its matrix then, and each entry
# at one of a MIP's checks count this much. All were fitted on the cases of `benchmarks/rules.py`.
WORK_A_MODEL, WORK_AN_ENTRY, WORK_A_CHECK = 1e5, 40, 100
# The same for an LP: a solve with each of its entries, and an iteration with each of the rows.
WORK_A_SOLVE, WORK_A_WARM_ENTRY, WORK_AN_ITERATION, WORK_A_ROW = 2e4, 4, 1500, 2
ITERATIONS_AT_A_TIME = 2000  # Between two looks at the alarm.
LATE_SECONDS = 1.0  # Beyond the alarm's grace.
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


def _loaded(part: Part, factor: float, options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    for name, value in (COMMON | options).items():
        highs.setOptionValue(name, value)
    pass_part(highs, part._replace(cost=_scaled(part.cost, factor)))
    return highs


def pass_part(highs: Any, part: Part, offset: float = 0.0) -> None:
    matrix = part.matrix
    highs.passModel(
        len(part.columns), len(part.row_lower), matrix.nnz, 1, 1, offset,  # By columns; minimise.
        part.cost, part.lower, part.upper, part.row_lower, part.row_upper,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        part.integral.astype(np.int32),
    )  # fmt: skip


def _scaled(cost: Array, factor: float) -> Array:
    return np.clip(cost * factor, -HIGHEST_COST, HIGHEST_COST)


class WarmLP:
    """The relaxation of a small part, solved again and again from the last basis. No thread."""

    def __init__(self, part: Part, factor: float, alarm: Alarm, options: dict[str, Any]) -> None:
        own = {"presolve": "off", "simplex_iteration_limit": ITERATIONS_AT_A_TIME}
        self._highs = _loaded(relaxed(part), factor, options | own)
        self._factor = factor
        self._alarm = alarm
        self._rows = len(part.row_lower)
        self._entries = part.matrix.nnz
        self._holds_if_empty = (part.row_lower <= 0).all() and (part.row_upper >= 0).all()
        self.work = int(WORK_A_MODEL + WORK_AN_ENTRY * self._entries)

    def start_from(self, basic_columns: Array, their_rows: Array) -> None:
        """Each of these columns is basic in place of its row's slack."""
        kinds = highspy.HighsBasisStatus
        basis = highspy.HighsBasis()
        of_columns = np.full(self._highs.getNumCol(), kinds.kNonbasic, object)
        of_rows = np.full(self._rows, kinds.kBasic, object)
        of_columns[basic_columns] = kinds.kBasic
        of_rows[their_rows] = kinds.kLower
        basis.col_status, basis.row_status = of_columns.tolist(), of_rows.tolist()
        self._highs.setBasis(basis)

    def add_columns(self, cost: Array, upper: Array, matrix: csc_array) -> None:
        entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        self._highs.addCols(
            len(cost), _scaled(cost, self._factor), 0 * upper, upper, matrix.nnz, *entries
        )
        self._entries += matrix.nnz

    def bound(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def solve(self, cutoff: float = math.inf) -> float:
        """The least cost. It is infinite if there is no solution below the `cutoff`."""
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff * self._factor)
        status = _Status.kIterationLimit
        while status == _Status.kIterationLimit:
            self._alarm.check()
            if (
                highs.run() == highspy.HighsStatus.kError
                and highs.getModelStatus() == _Status.kNotset
            ):
                highs.setOptionValue("threads", 0)  # The user has started HiGHS' threads already.
                highs.run()
            status = highs.getModelStatus()
            iterations = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
            self.work += int(WORK_A_SOLVE + WORK_A_WARM_ENTRY * self._entries)
            self.work += iterations * (WORK_AN_ITERATION + WORK_A_ROW * self._rows)
        if status == _Status.kModelEmpty:
            return 0.0 if self._holds_if_empty else math.inf
        cost = highs.getObjectiveValue() / self._factor if status == _Status.kOptimal else math.inf
        return cost if cost < cutoff else math.inf

    def solution(self) -> Any:
        """With `col_value`, and with `col_dual` and `row_dual` in HiGHS' terms."""
        return self._highs.getSolution()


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
        self._time_limit = options.get("time_limit", math.inf)
        self._checks = 0
        self._hold_at = math.inf
        self._abandoned = False
        self._waits = threading.Event()  # The thread has ended, or is held.
        self._may_go_on = threading.Semaphore(0)
        self._thread: threading.Thread | None = None
        self._highs = highs = _loaded(part, factor, options | {"objective_bound": cutoff * factor})
        if part.integral.any():
            highs.cbMipInterrupt.subscribe(self._at_check)
            highs.cbMipImprovingSolution.subscribe(self._at_solution)

    @property
    def work(self) -> int:
        entries = self.part.matrix.nnz
        return int(WORK_A_MODEL + entries * (WORK_AN_ENTRY + WORK_A_CHECK * self._checks))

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
            # So that a run which is left behind ends soon after the time limit in any case.
            self._highs.setOptionValue(
                "time_limit",
                min(self._time_limit, max(LATE_SECONDS - alarm.overdue(), LATE_SECONDS)),
            )
            self._thread = threading.Thread(target=self._run)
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
            rows = len(part.row_lower)
            work += info.simplex_iteration_count * (WORK_AN_ITERATION + WORK_A_ROW * rows)
            work += info.pdlp_iteration_count * part.matrix.nnz // 2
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
