"""The Lagrangian bound L(v) = sum_j v[j] + sum_i min(0, f[i] - sum_j max(0, v[j] - c[i,j])).

Dual ascent gives a start, and Barahona and Anbil's volume algorithm takes it towards the
LP value. It steps from the best point so far and can stick at a kink, so a last phase steps
from the latest point instead, ever more gently. No multiplier passes its customer's
`horizon`, below which the list is complete, so the value on the lists is the value on the
whole problem.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.shared.step_control import (
    DECAY,
    GROWTH,
    LARGEST_STEP_SIZE,
    next_step_size,
)
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import helper, kernel
from parallel_splp.support.records import new_record

ASCENT, VOLUME, POLISH, CONVERGED = range(4)
# The volume algorithm's rules are Barahona and Anbil's. The numbers were set so that the bound ends
# within 0.02% of the LP value on the public instances.
BLEND, LEAST_BLEND = 0.1, 0.01  # The share of a new subgradient in the direction.
FIRST_STEP, SMALLEST_STEP = 0.1, 5e-4
FAILURES = 10  # In a row, after which the step size decays.
VOLUME_STEPS = 3000
POLISH_DECAY = 0.9972312513520695  # Halves the step in 250 steps.
POLISH_MEMORY = 10.0  # The primal estimate changes this many times more slowly in the last phase.
OWN_WEIGHT, EVEN_WEIGHT = 0.8, 0.2  # A multiplier moves by its size, and all by a common amount.
# A pass takes a multiplier past a further quarter of the sites that it has passed.
ASCENT_STRIDE = 4
# Counted work for each customer and for each list entry, fitted to measured times.
ASCENT_WORK, ASCENT_ENTRY_WORK, STEP_WORK, STEP_ENTRY_WORK = 8, 3, 30, 2


class Progress:
    """Run files store these by position, so only ever append."""

    value: float
    phase: float
    budget: float  # Work that may still be done.
    steps: float
    step_size: float
    failures: float


class Dual(NamedTuple):
    multipliers: Array  # The best so far; `numbers.value` is their bound.
    slack: Array  # Each site's reduced cost at those multipliers.
    latest: Array  # The multipliers last tried.
    direction: Array  # A running mean of subgradients.
    estimate: Array  # The same mean of which sites were open: a primal estimate.
    weight: Array  # How far each multiplier moves for a unit of direction.
    numbers: Progress


class Trial(NamedTuple):
    slack: Array
    subgradient: Array


def new_dual(lists: Lists) -> tuple[Dual, Trial]:
    sites, customers = len(lists.fixed), len(lists.fallback)
    dual = Dual(
        multipliers=np.zeros(customers),
        slack=lists.fixed.astype(float),
        latest=np.zeros(customers),
        direction=np.zeros(customers),
        estimate=np.zeros(sites),
        weight=np.zeros(customers),
        numbers=new_record(Progress),
    )
    return dual, Trial(np.empty(sites), np.empty(customers))


@kernel
def ascend(lists: Lists, dual: Dual) -> int:
    """Raise each multiplier past a few more sites, as slack allows; return the work or 0."""
    work = 0
    raised = False
    for customer in range(len(lists.horizon)):
        begin = np.int64(lists.start[customer])
        end = np.int64(lists.start[customer + 1])
        now = dual.multipliers[customer]
        goal = lists.horizon[customer]
        passed = 0
        k = begin
        while k < end and lists.cost[k] < goal:
            cost = float(lists.cost[k])
            if cost <= now:
                passed += 1
            elif k - begin >= passed + passed // ASCENT_STRIDE:
                goal = cost
                break
            goal = min(goal, max(cost, now) + max(dual.slack[lists.site[k]], 0.0))
            k += 1
        work += ASCENT_WORK + ASCENT_ENTRY_WORK * int(k - begin)
        if goal > now:
            for e in range(begin, k):
                dual.slack[lists.site[e]] -= max(goal - max(float(lists.cost[e]), now), 0.0)
            dual.multipliers[customer] = goal
            dual.numbers.value += goal - now
            raised = True
    return work if raised else 0


@kernel
def lagrangian(lists: Lists, multipliers: Array, trial: Trial) -> tuple[float, int]:
    """L at `multipliers`, and the work; fills in the slack and a subgradient."""
    slack = trial.slack
    value = 0.0
    work = 0
    copy(lists.fixed, slack)
    for customer in range(len(multipliers)):
        multiplier = multipliers[customer]
        reached = 0
        value += multiplier
        for k in range(lists.start[customer], lists.start[customer + 1]):
            if lists.cost[k] >= multiplier:
                break
            slack[lists.site[k]] -= multiplier - lists.cost[k]
            reached += 1
        trial.subgradient[customer] = reached
        work += STEP_WORK + STEP_ENTRY_WORK * reached
    for site in range(len(slack)):
        value += min(slack[site], 0.0)
    for customer in range(len(multipliers)):
        begin = lists.start[customer]
        serving = 0
        for k in range(begin, begin + np.uint32(trial.subgradient[customer])):
            serving += slack[lists.site[k]] < 0.0
        trial.subgradient[customer] = 1 - serving
    return value, work


@helper
def _step(lists: Lists, dual: Dual, trial: Trial, upper: float) -> int:
    numbers = dual.numbers
    direction = dual.direction
    weight = dual.weight
    polishing = numbers.phase == POLISH
    norm = 0.0
    for j in range(len(direction)):
        norm += weight[j] * direction[j] ** 2
    step = numbers.step_size * (upper - numbers.value) / (1.0 if polishing else max(norm, 1e-30))
    origin = dual.latest if polishing else dual.multipliers
    for j in range(len(direction)):
        dual.latest[j] = min(
            max(origin[j] + step * weight[j] * direction[j], 0.0), lists.horizon[j]
        )
    value, work = lagrangian(lists, dual.latest, trial)

    along = squared = 0.0
    for j in range(len(direction)):
        if dual.latest[j] >= lists.horizon[j]:  # The fallback serves whoever is left over.
            trial.subgradient[j] = min(trial.subgradient[j], 0.0)
        along += weight[j] * direction[j] * trial.subgradient[j]
        squared += weight[j] * trial.subgradient[j] ** 2
    spread = norm - 2.0 * along + squared
    blend = BLEND if numbers.steps else 1.0
    if not polishing and numbers.steps and spread > 0.0:  # Aim for the shortest direction.
        blend = min(max((norm - along) / spread, LEAST_BLEND), BLEND)
    for j in range(len(direction)):
        direction[j] += blend * (trial.subgradient[j] - direction[j])
    share = blend / POLISH_MEMORY if polishing else blend
    for site in range(len(dual.estimate)):
        dual.estimate[site] += share * ((trial.slack[site] < 0.0) - dual.estimate[site])

    improved = value > numbers.value
    if improved:
        numbers.value = value
        copy(dual.latest, dual.multipliers)
        copy(trial.slack, dual.slack)
    numbers.steps += 1
    numbers.failures = 0 if improved else numbers.failures + 1
    if polishing:
        numbers.step_size *= POLISH_DECAY
    else:
        numbers.step_size = next_step_size(
            numbers.step_size, int(numbers.failures), along >= 0.0, FAILURES, GROWTH, DECAY
        )
    return work


@kernel
def next_phase(dual: Dual) -> None:
    dual.numbers.phase += 1
    dual.numbers.step_size = FIRST_STEP if dual.numbers.phase == VOLUME else LARGEST_STEP_SIZE
    count = len(dual.weight)
    total = 0.0
    for j in range(count):
        total += dual.multipliers[j] + 1e-9
    for j in range(count):
        dual.weight[j] = OWN_WEIGHT * (dual.multipliers[j] + 1e-9) / total + EVEN_WEIGHT / count
    copy(dual.multipliers, dual.latest)


@kernel
def improve_bound(
    lists: Lists, dual: Dual, trial: Trial, upper: float, enough: float, most: int
) -> int:
    """Spend the work in `numbers.budget`, but not much more than `most` of it in this call.

    `upper` is the cost of a known solution; a bound of `enough` ends the effort. Returns the
    work done.
    """
    numbers = dual.numbers
    spent = 0
    while numbers.budget > 0 and spent < most and numbers.phase != CONVERGED:
        if numbers.value >= enough:
            numbers.budget = 0
            break
        if numbers.phase == ASCENT:
            work = ascend(lists, dual)
            over = work == 0
        else:
            work = _step(lists, dual, trial, upper)
            too_long = numbers.phase == VOLUME and numbers.steps >= VOLUME_STEPS
            over = numbers.step_size < SMALLEST_STEP or too_long
        if over:
            next_phase(dual)
        numbers.budget -= work
        spent += work
    return spent
