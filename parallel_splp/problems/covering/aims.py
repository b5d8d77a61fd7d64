"""What the two questions that must reach everyone ask of a cover, in the search's units."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.scale import Scale
from parallel_splp.genetic.state import WORST
from parallel_splp.problems.covering.reach import Reach
from parallel_splp.support.arrays import Array

ANY_DISTANCE = 1e200  # Above every distance that is allowed.


class Aim(NamedTuple):
    """A cover must reach everyone within the `limit` by this many free `sites`."""

    limit: float
    sites: int


class Judged(NamedTuple):
    cost: int
    stranded: Array  # Some of the customers beyond the aim's limit.
    work: int


class CoverQuestion(NamedTuple):
    """With `most` sites, the cost is the longest distance. Without, it is the number of sites."""

    reach: Reach
    forced: Array
    most: int | None
    scale: Scale

    def aim_below(self, cutoff: float) -> Aim:
        """What any plan meets that costs less than the `cutoff`."""
        existing = int(np.count_nonzero(self.forced))
        if self.most is None:
            return Aim(ANY_DISTANCE, int(min(cutoff - 1, len(self.forced))) - existing)
        unlimited = cutoff >= self.scale.above_all
        return Aim(
            ANY_DISTANCE if unlimited else self.scale.cost(cutoff - 0.5), self.most - existing
        )

    def judge(self, plan: Array, customers: Array, aim: Aim) -> Judged:
        """The distances of a few `customers` spare a look at those who are surely nearer."""
        if self.most is None:
            _, stranded, work = self.reach.survey(plan, aim.limit)
            return Judged(WORST if len(stranded) else int(np.count_nonzero(plan)), stranded, work)
        known = self.reach.distances(plan, customers).max(initial=self.scale.offset)
        radius, farthest, work = self.reach.survey(plan, min(known, aim.limit))
        stranded = farthest[self.reach.distances(plan, farthest) > aim.limit]
        return Judged(self.in_units(radius), stranded, work + 100 * len(customers))

    def cost_of(self, plan: Array) -> int:
        return self.judge(plan, np.zeros(1, np.int64), self.aim_below(WORST)).cost

    def in_units(self, radius: float) -> int:
        if radius == math.inf:
            return self.scale.infeasible_from
        return round(min(self.scale.units(radius), self.scale.above_all))
