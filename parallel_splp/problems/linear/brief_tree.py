"""A brief branch and bound over one warm LP, for the many small MIPs of the islands.

HiGHS' own MIP solver spends a second or more on cuts before it branches. This dives at once, and
then goes on from the best open node. It proves nothing, so it may stop anywhere.
"""

import heapq
import math
from itertools import count

import numpy as np

from parallel_splp.problems.linear.highs import WarmLP
from parallel_splp.problems.linear.parts import Part
from parallel_splp.support.arrays import Array

WHOLE = 1e-6  # A value this close to a whole number is one.
ROUNDS_UP_FROM = 0.3  # A dive leans to opening, which seldom leaves the flows without a way.
FIRST_DIVE_PATIENCE = 3  # Times the work, if there is no solution to beat.


class BriefTree:
    def __init__(self, lp: WarmLP, part: Part, factor: float) -> None:
        self._lp = lp
        self._factor = factor
        self._columns = np.flatnonzero(part.integral & (part.lower < part.upper)).astype(np.int32)
        self._root = part.lower[self._columns], part.upper[self._columns]
        # Pseudocosts: for each column, down and up, what branching has cost for a unit of change.
        self._sums = np.zeros((2, len(self._columns)))
        self._counts = np.zeros((2, len(self._columns)))
        self.is_complete = False

    def search(self, cutoff: float, margin: float, most_work: float) -> Array | None:
        """The values of the best solution that is found. Each beats the last by the `margin`."""
        lp, columns = self._lp, self._columns
        best = None
        order = count()
        waiting = [(-math.inf, next(order), *self._root, (0, 0, 0.0))]
        while waiting and waiting[0][0] < cutoff:
            before, _, lower, upper, step = heapq.heappop(waiting)
            while True:
                if lp.work > most_work * (1 if cutoff < math.inf else FIRST_DIVE_PATIENCE):
                    return best
                lp.bound(columns, lower, upper)
                cost = lp.solve(cutoff)
                self._learn(step, min(cost, cutoff) - before)
                if cost == math.inf:
                    break
                solution = lp.solution()
                values = np.array(solution.col_value)
                own = values[columns]
                if np.abs(own - np.rint(own)).max(initial=0) <= WHOLE:
                    best, cutoff = values, cost - margin
                    break
                reduced = np.array(solution.col_dual)[columns] / self._factor
                lower, upper = (  # Reduced-cost fixing.
                    np.where(-reduced > cutoff - cost, upper, lower),
                    np.where(reduced > cutoff - cost, lower, upper),
                )
                place = self._choose(own, is_diving=cutoff == math.inf)
                part = own[place] % 1
                below, above = upper.copy(), lower.copy()
                below[place], above[place] = math.floor(own[place]), math.ceil(own[place])
                down, up = (lower, below, (0, place, part)), (above, upper, (1, place, 1 - part))
                (lower, upper, step), other = (up, down) if part >= ROUNDS_UP_FROM else (down, up)
                before = cost
                heapq.heappush(waiting, (cost, next(order), *other))
        self.is_complete = True
        return best

    def _learn(self, step: tuple[int, int, float], gain: float) -> None:
        side, place, change = step
        if math.isfinite(gain) and change:
            self._sums[side, place] += max(gain, 0) / change
            self._counts[side, place] += 1

    def _choose(self, values: Array, is_diving: bool) -> int:
        part = values % 1
        is_fractional = (part > WHOLE) & (part < 1 - WHOLE)
        if is_diving:
            return int(np.argmax(np.where(is_fractional, part, -1)))
        mean = (self._sums.sum() / self._counts.sum()) if self._sums.any() else 1.0
        down, up = (
            np.where(self._counts, self._sums / np.maximum(self._counts, 1), mean) + 1e-3 * mean
        )
        return int(np.argmax(np.where(is_fractional, down * part * up * (1 - part), -1)))
