"""The proximal method of multipliers, which takes a Lagrangian bound to the LP value.

Each site has a share y that it is open. It follows the site's reduced cost r smoothly, as
y = earlier y - r / stiffness, kept between 0 and 1. One customer after another then gets the
multiplier at which the shares of the sites below it add up to 1. On short rows this settles within
a hundred sweeps, where the volume algorithm would jitter.

The order of the customers matters. If close neighbours follow each other, as they do along a map's
curve, each overcorrects what the last has done. In a dense cluster the multipliers then swing ever
more widely, and the bound sticks. So a sweep can jump through each block of rows by a stride.
"""

from typing import NamedTuple

from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline

# Rows in a block; a power of two. On dense maps, 128 converged sooner than 4,096 did.
SCATTERED_ROWS = 128
IN_ORDER = 1  # The stride that does not jump.
SWEEPS = 6  # In a round, between two evaluations of the bound, which then cost about as much.
ROW_STEPS, STEP_WORK = (
    4,
    4,
)  # Counted work: a row's own steps, and the entries that a step is worth.


class RestrictedLp(NamedTuple):
    """The pairs in play, a sorted row a customer, and the sweeps' numbers."""

    start: Array
    site: Array
    cost: Array
    cap: Array  # No multiplier passes it, and the row is complete below it.
    multipliers: Array
    pull: Array  # Of each site: stiffness * earlier y - r.
    proximal_step: Array  # 1 / stiffness.
    active: Array  # Workspace for one row.


@helper
def sweep(lp: RestrictedLp, rows: int, stride: int) -> int:
    """Give each customer its best multiplier, with the others held still; return the work.

    The `stride` must be odd, so that it reaches every row of a block.
    """
    pull = lp.pull
    active = lp.active
    work = 0
    for turn in range(-(-rows // SCATTERED_ROWS) * SCATTERED_ROWS):
        row = turn - turn % SCATTERED_ROWS + turn * stride % SCATTERED_ROWS
        if row >= rows:
            continue
        old = lp.multipliers[row]
        new = lp.cap[row]
        count = 0
        for k in range(lp.start[row], lp.start[row + 1]):
            cost = lp.cost[k]
            proximal_step = lp.proximal_step[lp.site[k]]
            if cost >= new:
                break
            without = pull[lp.site[k]] - max(old - cost, 0.0)
            begins = cost - min(without, 0.0)
            if (
                begins < new
            ):  # From there, its share is proximal_step * (multiplier + without - cost).
                new = min(new, cost + max(1 / proximal_step - without, 0.0))
                active[count, 0] = begins
                active[count, 1] = proximal_step
                active[count, 2] = proximal_step * (without - cost)
                count += 1
            work += 1
        while True:
            slope = constant = latest = 0.0
            for q in range(count):
                if active[q, 0] < new:
                    slope = slope + active[q, 1]
                    constant = constant + active[q, 2]
                    latest = max(latest, active[q, 0])
            work += ROW_STEPS + count
            if slope * new + constant <= 1.0:
                break
            new = max((1.0 - constant) / slope, latest)
            if new > latest:
                break
        lp.multipliers[row] = new
        for k in range(lp.start[row], lp.start[row + 1] if new != old else 0):
            cost = lp.cost[k]
            if cost >= max(old, new):
                break
            pull[lp.site[k]] += max(new, cost) - max(old, cost)
    return STEP_WORK * work


@inline
def follow(
    lp: RestrictedLp, free: Array, shares: Array, price: float, fewest: int, most: int
) -> tuple[float, float]:
    """Move the price of the count, by a step of Newton's method, and then the shares.

    Returns the price, and by how many sites the shares had missed the count.
    """
    total = 0.0
    slope = 1e-300
    for site in free:
        if lp.pull[site] > 0:
            total += min(lp.pull[site] * lp.proximal_step[site], 1.0)
            slope += lp.proximal_step[site]
    slope = max(slope, lp.proximal_step[free[0]])
    new = min(max(price + (total - most) / slope, 0.0), price + (total - fewest) / slope)
    new = max(new, 0.0) if fewest <= 0 else new
    for site in free:
        pull = lp.pull[site] + price - new
        earlier = shares[site]
        shares[site] = min(max(pull, 0.0) * lp.proximal_step[site], 1.0)
        lp.pull[site] = pull + (shares[site] - earlier) / lp.proximal_step[site]
    return new, abs(new - price) * slope
