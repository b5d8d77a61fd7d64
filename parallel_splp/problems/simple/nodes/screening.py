"""Keeping the search for alternatives away from plans with a site that serves nobody.

Such plans are never listed, but where sites cost little there are very many that cost as little as
the best. No bound would prune them, so the tree looks at who can still serve whom.
"""

from typing import NamedTuple

from parallel_splp.problems.simple.nodes.node import Cutoff
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, kernel
from parallel_splp.tree.stack import (
    CLOSED,
    FREE,
    OPEN,
)

IDLE, MAY_SERVE, WOULD_SERVE = range(
    3
)  # The last is some customer's first site that is not closed.

ENTRY_WORK = 3  # A list entry, in the tree's units of work.


class Screen(NamedTuple):
    start: Array  # The lists' rows; empty if no alternatives are wanted.
    site: Array
    horizon_is_near: Array  # Of each customer: sites beyond its list could still serve it.
    use: Array  # Of each site, in the node in hand.
    best_limit: int  # A node that holds no plan for the list is pruned above this.


@helper
def screen_node(screen: Screen, status: Array, cutoff: Cutoff) -> tuple[Cutoff, int]:
    """Close the sites that can only be idle; return the node's own cutoff, and the work.

    Afterwards `use` is `WOULD_SERVE` for the sites to branch on. Each stays in use below the node
    if it is opened.
    """
    use = screen.use
    work = len(status)
    beyond = False
    use[:] = IDLE
    for customer in range(len(screen.start) - 1):
        mark = WOULD_SERVE
        served = False
        for k in range(screen.start[customer], screen.start[customer + 1]):
            site = screen.site[k]
            work = work + ENTRY_WORK
            if status[site] != CLOSED:
                use[site] = max(use[site], mark)
                mark = MAY_SERVE
            if status[site] == OPEN:
                served = True
                break
        beyond |= screen.horizon_is_near[customer] and not served
    opened = useful = candidates = idle = 0
    for site in range(len(status)):
        if beyond and status[site] != CLOSED:
            use[site] = max(use[site], MAY_SERVE)
        opened += status[site] == OPEN
        useful += use[site] != IDLE
        idle += status[site] == OPEN and use[site] == IDLE
        candidates += status[site] == FREE and use[site] == WOULD_SERVE
    for site in range(len(status)):
        if status[site] == FREE and use[site] == IDLE and opened >= cutoff.fewest:
            status[site] = CLOSED
        elif not candidates:
            use[site] = WOULD_SERVE
    if idle and opened > cutoff.fewest:  # Without the idle site, each plan is as good.
        return Cutoff(-1, cutoff.fewest, cutoff.most), work
    if (
        idle or min(useful, len(screen.start) - 1) < cutoff.fewest
    ):  # Only the best plan may be here.
        return Cutoff(min(cutoff.highest, screen.best_limit), cutoff.fewest, cutoff.most), work
    return cutoff, work


@kernel
def screen_from_python(screen: Screen, status: Array, cutoff: Cutoff) -> tuple[Cutoff, int]:
    return screen_node(screen, status, cutoff)
