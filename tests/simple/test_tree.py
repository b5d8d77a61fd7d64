"""The tree alone, from a poor plan, against enumeration and HiGHS; its passes against NumPy."""

import math

import numpy as np
import pytest
from support import (
    CASES,
    awkward_case,
    callable_from_python,
    degenerate_case,
    prepare,
    reduced_case,
)

from parallel_splp import Instance
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.simple.bounds.first_guess import first_multipliers
from parallel_splp.problems.simple.nodes import blocks, node, passes
from parallel_splp.problems.simple.nodes.ceilings import choose_ceilings
from parallel_splp.problems.simple.nodes.explorer import Explorer
from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.benchmark.highs import solve_exactly
from parallel_splp.tree.node_solver import Cutoffs


def tree_alone(instance, tight, narrow, tolerance=0.0):
    """The cost of the best plan that the tree finds, starting with every site open."""
    given = definition_of(instance)
    reduced, postsolve = prepare(given, Parameters())
    lists, best = reduced.lists, np.ones(given.sites, bool)

    def cost(plan):
        return int(lists.fixed[plan].sum() + serve(lists, plan)[1].sum())

    multipliers = first_multipliers(lists, best)
    tree = Explorer(
        lists, choose_ceilings(lists, best, multipliers, WORST), np.ones(given.customers)
    )
    tree.create_root(multipliers)
    tree.start_branching(tight, narrow)
    while tree.stack.tally.depth:
        cutoff = math.ceil(cost(best) * (1 - tolerance)) if tolerance else cost(best)
        plan = tree.explore(Cutoffs(cutoff, cutoff), 2**60)
        if plan is not None and cost(plan) < cost(best):
            best = plan
    return postsolve.plan(given, best).cost, reduced.scale.error


def gap_case(seed):
    """A few cheap sites for each customer, which leaves the root far from the optimum."""
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((25, 11)) < 0.3, rng.integers(0, 5, (25, 11)), np.inf)
    costs[np.arange(25), rng.integers(11, size=25)] = 4
    instance = Instance(rng.integers(28, 32, 11), costs)
    plans = (np.arange(1, 2**11)[:, None] >> np.arange(11) & 1).astype(bool)
    totals = plans @ instance.fixed_costs + np.where(plans[:, None], costs, np.inf).min(2).sum(1)
    return instance, costs, totals.min()


@pytest.mark.parametrize("make", [degenerate_case, awkward_case, gap_case])
def test_the_tree_alone_finds_the_enumerated_optimum(make):
    for seed in range(CASES):
        instance, _, optimum = make(seed)
        cost, error = tree_alone(instance, seed % 2, seed % 4 > 1)
        assert optimum <= cost <= optimum + 2 * error + 1e-15 * abs(optimum), seed


@pytest.mark.parametrize("kind", ["MO", "kg-a", "kg-b", "euclidean"])
def test_the_tree_alone_agrees_with_highs(kind):
    for seed in range(max(CASES // 1000, 1)):
        instance = generate(kind, seed, 28, 45)
        exact = solve_exactly(instance, 100)
        for tight, narrow in np.ndindex(2, 2):
            assert tree_alone(instance, tight, narrow, 1e-9)[0] == pytest.approx(
                exact.cost, rel=1e-8
            )


@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_vector_passes_match_the_formulas(seed, narrow):
    rng, reduced, _, matrix = reduced_case(seed)
    lists = reduced.lists
    tree = Explorer(lists, lists.horizon.astype(np.int64), rng.random(30))
    tree.start_branching(False, narrow)
    (held, offsets, order, scale), space = tree._layout, tree._space
    assert sorted(order) == list(range(30))
    costs = np.floor(matrix[order] * float(scale))
    space.cap[:], space.free[:45] = held.ceiling, np.arange(45)
    callable_from_python(passes.lower_caps)(held, offsets, 7, space.cap)
    assert space.cap[:30].tolist() == costs[:, 7].tolist()

    start = (rng.random(32) * held.ceiling).astype(np.float32)
    direction = rng.normal(size=32).astype(np.float32)
    total = callable_from_python(passes.move)(start, direction, 50.0, space)
    earlier = direction.copy()
    expected = np.clip(start + 50 * space.weight * earlier, 0, space.cap)
    np.testing.assert_allclose(space.trial, expected, atol=1, rtol=1e-6)
    assert total == space.trial.sum() and (space.trial <= space.cap).all()

    callable_from_python(passes.price)(held, offsets, space, 45)
    surplus = np.maximum(space.trial[:30, None] - costs, 0).sum(axis=0)
    assert space.reduced[:45].tolist() == (np.floor(lists.fixed * float(scale)) - surplus).tolist()
    callable_from_python(passes.count_served)(held, offsets, 3, space)
    assert space.subgradient[:30].tolist() == (1 - (costs[:, 3] < space.trial[:30])).tolist()

    slope = np.where(space.trial < space.cap - (0 if narrow else 64), space.subgradient, 0)
    blended = direction + 0.25 * (slope - direction)
    along, norm = callable_from_python(passes.turn)(direction, 0.25, space)
    np.testing.assert_allclose(direction, blended, atol=1e-6)
    assert along == pytest.approx(space.weight @ (slope * earlier), abs=1e-4)
    assert norm == pytest.approx(space.weight @ blended**2, abs=1e-4)
    assert blocks.NARROW_BITS * (2 - narrow) >= int(held.ceiling.max()).bit_length()


def test_splitting_at_a_rank_matches_sorting():
    split, rng = callable_from_python(node._split_at), np.random.default_rng(1)
    for _ in range(500):
        values = rng.integers(-5, rng.choice([5, 500]), rng.integers(1, 30))
        ordered, rank = [-node.FAR, *sorted(values), node.FAR], rng.integers(len(values) + 1)
        assert split(values, rank) == (ordered[rank], ordered[rank + 1])
