"""Local search for coverage: greedy steps to the count, and then swaps for as long as they gain."""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.covering.demand.runs import Runs, count_reaching, sum_within
from parallel_splp.support.arrays import Array, signed
from parallel_splp.support.bits import flip, list_open
from parallel_splp.support.jit import helper
from parallel_splp.support.records import new_record


class SwapTally:
    work: int


class Coverage(NamedTuple):
    runs: Runs
    weight: Array  # Of each customer whom no existing site reaches, in units.
    most: int  # Free sites.
    tally: SwapTally  # The rest is workspace.
    times: Array  # How many open sites reach each customer.
    below: Array
    gain: Array  # What opening each site would cover.
    shared: Array  # What each site reaches of the customers whom a move concerns.
    opened: Array


def new_coverage(runs: Runs, weight: Array, most: int) -> Coverage:
    times, below = np.zeros((2, len(weight) + 1), np.int64)
    of_sites = np.zeros((3, len(runs.start) - 1), np.int64)
    return Coverage(runs, weight, most, new_record(SwapTally), times, below, *of_sites)


@helper
def _weigh(problem: Coverage, site: int, times: int) -> int:
    """The weight of the site's customers who are reached so many `times`. Fills `shared`."""
    runs = problem.runs
    below = problem.below
    total = 0
    problem.shared[:] = 0
    if runs.start[site] == runs.start[site + 1]:
        return 0
    first = signed(runs.mark[runs.start[site]])
    end = signed(runs.mark[runs.start[site + 1] - 1])
    at = first
    for k in range(runs.start[site], runs.start[site + 1], 2):
        below[at : runs.mark[k]] = total
        at = np.int64(runs.mark[k + 1])
        for customer in range(runs.mark[k], runs.mark[k + 1]):
            below[customer] = total
            total += problem.weight[customer] * (problem.times[customer] == times)
    below[end], work = total, 2 * len(problem.shared) + (end - first) // 2
    for other in range(len(problem.shared) * (total > 0)):
        begin = runs.start[other]
        stop = runs.start[other + 1]
        if begin < stop and runs.mark[begin] < end and runs.mark[stop - 1] > first:
            problem.shared[other] = sum_within(runs, other, below, first, end)
            work += stop - begin
    problem.tally.work += work
    return total


@helper
def _move(problem: Coverage, genome: Array, site: int, step: int) -> None:
    """Open the site by a `step` of 1, or close it by -1. It has just been weighed."""
    for other in range(len(problem.gain)):
        problem.gain[other] -= step * problem.shared[other]
    for k in range(problem.runs.start[site], problem.runs.start[site + 1], 2):
        for customer in range(problem.runs.mark[k], problem.runs.mark[k + 1]):
            problem.times[customer] += step
    flip(genome, site)


@helper
def _open_best(problem: Coverage, genome: Array) -> None:
    """Unless no site is of use."""
    site = int(np.argmax(problem.gain))
    if problem.gain[site]:
        _weigh(problem, site, 0)
        _move(problem, genome, site, 1)


@helper
def _close_cheapest(problem: Coverage, genome: Array) -> None:
    opened = list_open(genome, problem.opened)
    below = problem.below
    customers = len(problem.weight)
    below[0], cheapest, least = 0, -1, 0
    for customer in range(customers):
        below[customer + 1] = below[customer] + problem.weight[customer] * (
            problem.times[customer] == 1
        )
    for site in problem.opened[:opened]:
        loss = sum_within(problem.runs, site, below, 0, customers)
        if cheapest < 0 or loss < least:
            cheapest = site
            least = loss
    problem.tally.work += customers
    _weigh(problem, cheapest, 1)
    _move(problem, genome, cheapest, -1)


@helper
def _left_out(problem: Coverage) -> int:
    total = 0
    for customer in range(len(problem.weight)):
        total += problem.weight[customer] * (problem.times[customer] == 0)
    return total


@helper
def improve(problem: Coverage, genome: Array, target: int) -> tuple[int, int]:
    """Returns the weight that is left out, and the work."""
    customers = len(problem.weight)
    opened = list_open(genome, problem.opened)
    count_reaching(problem.runs, problem.opened[:opened], problem.times)
    problem.below[0], problem.tally.work = 0, 3 * customers + len(problem.runs.mark)
    for customer in range(customers):
        left_out = problem.weight[customer] * (problem.times[customer] == 0)
        problem.below[customer + 1] = problem.below[customer] + left_out
    for site in range(len(problem.gain)):
        problem.gain[site] = sum_within(problem.runs, site, problem.below, 0, customers)
    for _ in range(opened - problem.most):
        _close_cheapest(problem, genome)
    for _ in range(problem.most - opened):
        _open_best(problem, genome)
    opened = list_open(genome, problem.opened)
    turn = 0
    unchanged = 0
    while unchanged < opened:
        site = problem.opened[turn]
        best = 0
        loss = _weigh(problem, site, 1)
        for other in range(len(problem.gain)):
            best = max(best, problem.gain[other] + problem.shared[other])
        unchanged += 1
        if best > loss:
            _move(problem, genome, site, -1)
            problem.opened[turn] = np.argmax(problem.gain)
            unchanged = 1
            _open_best(problem, genome)
        turn = (turn + 1) % opened
    return _left_out(problem), problem.tally.work
