"""The checker's formula against enumeration, and records that have been tampered with."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from support import CASES

from parallel_splp import Instance, solve
from parallel_splp.proofs import witness
from parallel_splp.proofs.checker import (
    BRANCH,
    CLOSED,
    FREE,
    MUST_CLOSE,
    MUST_OPEN,
    OPEN,
    Block,
    Checker,
    Problem,
    Refused,
    gains,
    has_multipliers,
)


def cost_of(problem, sites):
    costs = np.vstack([problem.costs[sites], problem.unserved])
    if problem.demand is None:
        return problem.fixed[sites].sum() + costs.min(axis=0).sum()
    count, customers = costs.shape
    loads = np.kron(np.eye(count)[:-1], problem.demand)
    bounds = [(0, None if k < math.inf else 0) for k in costs.ravel()]
    served = np.tile(np.eye(customers), count), np.ones(customers)
    flows = linprog(
        np.nan_to_num(costs.ravel(), posinf=0), loads, problem.capacity[sites], *served, bounds
    )
    return problem.fixed[sites].sum() + flows.fun if flows.success else math.inf


def plans_of(problem, status):
    choices = ([k == OPEN] if k in (OPEN, CLOSED) else [False, True] for k in status)
    plans = map(np.array, itertools.product(*choices))
    return [k for k in plans if problem.fewest <= k.sum() <= problem.most]


def naive_bound(problem, plan, v, prices):
    """The Lagrangian function of one plan. The checker must find its least over a node."""
    least = np.vstack([problem.costs, problem.unserved]).min(axis=0)
    v, costs, fixed, base = np.minimum(least + v, problem.unserved), problem.costs, problem.fixed, 0
    if problem.demand is not None:
        costs = costs + np.outer(prices[:-1], problem.demand)
        fixed = fixed - (prices[:-1] + prices[-1]) * np.minimum(
            problem.capacity, problem.demand.sum()
        )
        base = prices[-1] * problem.demand[problem.unserved == math.inf].sum()
    return base + v.sum() + (fixed - np.maximum(v - costs, 0).sum(axis=1))[plan].sum()


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("capacitated", [False, True])
def test_a_record_proves_the_least_bound_of_the_plans_that_it_drops(capacitated, plain):
    for seed in range(CASES):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(1, 6, 2)
        costs = np.where(rng.random((m, n)) < 0.2, np.inf, rng.integers(-2, 9, (m, n)))
        costs[0], unserved = 5, np.full(n, rng.choice([6, np.inf]))
        loads = (rng.integers(0, 5, n) * 1.0, np.full(m, 99.0)) if capacitated else ()
        count = sorted(rng.integers(0, m + 1, 2))
        problem = Problem(
            rng.integers(-3, 9, m) * 1.0, costs, unserved, np.zeros(m), *count, *loads
        )
        sites = rng.choice(5, m, p=[0.5, 0.15, 0.15, 0.1, 0.1]).astype(np.uint8)
        v, prices = rng.integers(0, 12, n), rng.integers(0, 3, (m + 1) * capacitated) * 1.0
        checker = Checker(problem, plain=plain)
        checker.take(Block(1024.0, 1, sites[None], 1024 * v[None], 1024 * prices[None]))

        fixes = (sites == MUST_OPEN) | (sites == MUST_CLOSE)
        dropped = [
            k
            for k in plans_of(problem, sites)
            if not fixes.any() or (k != (sites == MUST_OPEN))[fixes].any()
        ]
        least = min((naive_bound(problem, k, v, prices) for k in dropped), default=math.inf)
        if (
            capacitated and checker.bound > 1e9
        ):  # It has seen that no site is left to hold anything.
            assert all(cost_of(problem, k) == math.inf for k in dropped), seed
        else:
            assert min(checker.bound, 1e9) == pytest.approx(
                min(least, 1e9), abs=0.05 * capacitated
            ), seed


@pytest.mark.parametrize("capacitated", [False, True])
@pytest.mark.parametrize("kind", [np.int16, np.int32, np.int64])
def test_the_gains_of_a_block_are_those_over_all_pairs(kind, capacitated):
    for seed in range(CASES // 10):
        rng, highest = np.random.default_rng(seed), min(np.iinfo(kind).max, 2**52)
        records, (m, n) = rng.integers(9), rng.integers(1, 9, 2)
        v, costs = (rng.integers(0, highest, (k, n), kind, endpoint=True) for k in (records, m))
        usable = rng.random((records, m)) < rng.random()
        demand, prices = rng.integers(0, 5, n) * 1.0, rng.integers(0, 3000, (records, m + 1)) + 0.1
        charges = (prices[:, :m, None] * demand).astype(np.int64) * capacitated
        expected = np.maximum(v[:, None] - (costs + charges), 0).sum(axis=2) * usable
        found = gains(v, costs, usable, prices, demand if capacitated else None)
        assert np.array_equal(found, expected), seed


@pytest.mark.parametrize("capacitated", [False, True])
def test_the_fast_path_proves_what_the_plain_one_does(capacitated):
    for seed in range(CASES):
        rng = np.random.default_rng(seed)
        m, n, records = rng.integers(1, 7, 3)
        costs = np.where(rng.random((m, n)) < 0.2, np.inf, rng.uniform(-2, 9, (m, n)))
        costs[0] = 5
        status = np.append(FREE, rng.choice(3, m - 1, p=[0.7, 0.15, 0.15]))
        unserved = np.where(rng.random(n) < 0.3, rng.uniform(0, 9, n), np.inf)
        loads = (rng.uniform(0, 5, n), rng.uniform(0, 5 * n, m)) if capacitated else ()
        count = sorted(rng.integers(0, m + 1, 2))
        problem = Problem(rng.uniform(-3, 9, m), costs, unserved, status, *count, *loads)
        said = rng.choice(5, (records, m), p=[0.5, 0.15, 0.15, 0.1, 0.1])
        sites = np.where(status == FREE, said, status).astype(np.uint8)
        kind = (np.int16, np.int32, np.int64)[seed % 3]
        multipliers = rng.integers(-100, 12_000, (records, n), kind)
        prices = rng.uniform(0, 2000, (records, (m + 1) * capacitated))
        block = Block(
            1000.0, 1 if capacitated else int(rng.integers(1, 5)), sites, multipliers, prices
        )
        fast, plain = Checker(problem), Checker(problem, plain=True)
        fast.take(block)
        plain.take(block)
        if (
            capacitated
        ):  # The plain path also sees where going against a MUST leaves too little room.
            assert min(fast.bound, 1e9) <= plain.bound, seed
            if not (sites > CLOSED).any():
                assert min(fast.bound, 1e9) == pytest.approx(min(plain.bound, 1e9), abs=0.01), seed
        else:
            assert min(fast.bound, 1e9) == min(plain.bound, 1e9), seed


def recorded(seed, capacitated, monkeypatch):
    """The problem, the blocks and the optimum of a proof that needs a tree."""
    rng, blocks = np.random.default_rng(seed), []
    costs = np.where(rng.random((20, 7)) < 0.35, rng.integers(0, 5, (20, 7)), 40)
    capacities = rng.integers(5, 9, 7) if capacitated else None
    take = Checker.take
    with monkeypatch.context() as patch:
        patch.setattr(
            witness.Checker,
            "take",
            lambda k, block: (
                blocks.append((k.problem, Block(*block[:2], *map(np.array, block[2:]))))
                or take(k, block)
            ),
        )
        instance = Instance(rng.integers(28, 32, 7), costs, capacities=capacities)
        result = solve(instance, prove=True, verify=True, seed=1)
    assert result.verified
    return blocks[0][0], [block for _, block in blocks], result.cost


def one_by_one(blocks):
    for block in blocks:
        row = np.cumsum(bounded := has_multipliers(block.sites))
        for k, sites in enumerate(block.sites):
            rows = slice(row[k] - bounded[k], row[k])
            yield block._replace(
                sites=sites[None].copy(),
                multipliers=block.multipliers[rows].copy(),
                prices=block.prices[rows],
            )


def proved(problem, records):
    checker = Checker(problem)
    try:
        for record in records:
            checker.take(record)
        return checker.proved()
    except Refused:
        return -math.inf


def tampered(records, rng):
    """One of: drop a record or a subtree, repeat one, fix or free a site, change a multiplier."""
    records, at = list(one_by_one(records)), rng.integers(len(records))
    kind, record = rng.integers(5), records[at]
    site = rng.integers(record.sites.shape[1])
    if kind == 0:
        del records[at : at + rng.choice([1, 3, 10])]
    elif kind == 1:
        records.insert(at, record)
    elif kind == 2:
        record.sites[0, site] = rng.integers(BRANCH + 1)
    elif kind == 3 and len(record.multipliers):
        record.multipliers[0, rng.integers(20)] = rng.choice(
            [0, -1, 2**14, record.multipliers.max()]
        )
    elif kind == 4:  # Keep the ledger straight: fix a site at the root, and drop the other side.
        root = np.full_like(record.sites, FREE)
        root[0, site], bounded = MUST_CLOSE, next(k for k in records if len(k.multipliers))
        records = [k for k in records if k.sites[0, site] not in (OPEN, MUST_OPEN, BRANCH)]
        for kept in records:
            kept.sites[0, site] = CLOSED
        records.append(bounded._replace(sites=root))
    return records


@pytest.mark.parametrize("capacitated", [False, True])
def test_no_tampering_proves_more_than_the_optimum(capacitated, monkeypatch):
    refused = 0
    for seed in range(CASES // (150 if capacitated else 50)):
        problem, blocks, cost = recorded(seed, capacitated, monkeypatch)
        records, rng = list(one_by_one(blocks)), np.random.default_rng(seed)
        plans = sorted(plans_of(problem, problem.status), key=lambda k: cost_of(problem, k))
        optimum = cost_of(problem, plans[0])
        assert optimum * (1 - 1e-6) <= proved(problem, records) <= optimum + 1e-9
        assert cost == pytest.approx(optimum) and proved(problem, records[:-1]) == -math.inf
        for _ in range(10):
            bound = proved(problem, tampered(records, rng))
            assert bound <= optimum + 1e-9, seed
            refused += bound < optimum * (1 - 1e-6)

        # Lower a cost until the second best plan beats the best by 1.
        better = next(k for k in plans[1:] if (k & ~plans[0]).any())
        fixed = problem.fixed.copy()
        fixed[(better & ~plans[0]).argmax()] -= cost_of(problem, better) - optimum + 1
        assert proved(problem._replace(fixed=fixed), records) <= optimum - 1 + 1e-9, seed
    assert refused > CASES // 40


def test_multipliers_that_would_overflow_are_refused():
    problem = Problem(np.ones(2), np.zeros((2, 3000)), np.full(3000, np.inf), np.zeros(2), 0, 2)
    block = Block(1.0, 1, np.zeros((1, 2), np.uint8), np.full((1, 3000), 2**62), np.empty((1, 0)))
    with pytest.raises(Refused, match="too large"):
        Checker(problem).take(block)


@pytest.mark.parametrize("per_cost", [5e-324, 2.0**-500, 1e-20])
def test_no_unit_is_so_coarse_that_a_negative_cost_rounds_up(per_cost):
    costs, nothing = np.array([[-4e-200, 0], [0, -4e-200]]), np.zeros(2)
    checker = Checker(Problem(nothing, costs, np.full(2, np.inf), nothing, 0, 2))
    record = np.zeros((1, 2), np.uint8), np.zeros((1, 2), np.int16), np.empty((1, 0))
    checker.take(Block(per_cost, 1, *record))
    assert checker.proved() <= -8e-200
