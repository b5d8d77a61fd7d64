"""The transportation solver and the knapsacks, against linear programs and enumeration."""

import itertools

import numpy as np
import pytest
from planted import planted
from scipy import sparse
from scipy.optimize import linprog
from support import CASES

from parallel_splp.geometry.costs import Matrix
from parallel_splp.model.definition import Places
from parallel_splp.model.question import Question
from parallel_splp.problems.capacitated import knapsack, whole_knapsack
from parallel_splp.problems.capacitated.amounts import whole_amounts
from parallel_splp.problems.capacitated.bounds import choice
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition, Delivery
from parallel_splp.problems.capacitated.flows import paths
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.network import build_network
from parallel_splp.problems.chooser import posed_for
from parallel_splp.readers.instance import definition_of
from parallel_splp.support.jit import kernel

fill, pack_whole = kernel(knapsack.fill.py_func), kernel(whole_knapsack.pack_whole.py_func)
choose_sites = kernel(choice.choose_sites.py_func)


def items(rng, count):
    gain, amount = np.full(knapsack.padded_length(count), knapsack.NOTHING), np.zeros(48)
    gain[:count] = rng.uniform(-3, 9, count).round(rng.choice([0, 9]))
    amount[:count] = rng.integers(1, 20, count)
    return gain, amount[: len(gain)]


def test_the_continuous_knapsack_matches_sorting_from_any_price():
    for seed in range(CASES):
        rng = np.random.default_rng(seed)
        gain, amount = items(rng, count := rng.integers(1, 48))
        least, most = np.sort(rng.integers(0, amount.sum() + 1, 2)) * (seed % 2, 1.0)
        units = np.sort(np.repeat(gain[:count], amount[:count].astype(int)))[::-1]
        best = units[: int(np.clip((units > 0).sum(), least, most))].sum()
        found = fill(gain, amount, 0, len(gain), least, most, rng.uniform(-9, 20), -1e6)
        taken = amount * ((gain > found.price) + (gain == found.price) * found.tied_share)
        assert found.earned == pytest.approx(best) == taken[:count] @ gain[:count], seed
        assert least - 1e-9 <= taken.sum() <= most + 1e-9, seed


def test_the_whole_knapsack_matches_enumeration():
    for seed in range(CASES):
        rng = np.random.default_rng(seed)
        gain, amount = items(rng, count := rng.integers(1, 12))
        amount *= rng.choice([1, 10_001])  # For the table, and for the search.
        capacity, taken = float(rng.integers(0, amount.sum() + 1)), np.zeros(len(gain))
        sets = np.array([*itertools.product((0, 1), repeat=count)])
        values = (gain * amount)[:count]
        best = (sets @ values)[sets @ amount[:count] <= capacity].max()
        relaxed = fill(gain, amount, 0, len(gain), 0.0, capacity, 0.0, 0.0)
        state = gain, amount, taken, 0, count, capacity, relaxed, whole_knapsack.new_packer(count)
        assert pack_whole(*state, 2)[0] >= best - 1e-9, seed
        assert pack_whole(*state, 10**6)[0] == pytest.approx(best) == taken[:count] @ values, seed
        assert taken @ amount <= capacity, seed


def test_the_choice_of_sites_lies_between_the_linear_program_and_enumeration():
    for seed in range(CASES // 2):
        rng = np.random.default_rng(seed)
        sites = choice.new_candidates(count := rng.integers(1, 9))
        reduced = sites.reduced[:count] = rng.uniform(-3, 9, count).round(rng.choice([0, 9]))
        capacity = sites.capacity[:count] = rng.integers(0, 9, count)
        fewest, most = np.sort(rng.integers(0, count + 1, 2)) if seed % 2 else (0, count)
        need = float(rng.integers(-2, capacity.sum() + 2))
        found = choose_sites(sites, count, choice.Needs(need, 1.0, fewest, most), 0.0, 10**6)
        sets = np.array([*itertools.product((0, 1), repeat=count)])
        allowed = (sets @ capacity >= need) & (fewest <= sets.sum(1)) & (sets.sum(1) <= most)
        best = (sets @ reduced)[allowed].min(initial=np.inf)
        rows = [-capacity, -np.ones(count), np.ones(count)]
        relaxed = linprog(reduced, rows, [-need, -fewest, most], bounds=(0, 1))
        assert (found.value == np.inf) == (best == np.inf), seed
        if best < np.inf:
            assert found.relaxed == pytest.approx(relaxed.fun, abs=1e-9), seed
            assert found.relaxed - 1e-9 <= found.value <= best + 1e-9, seed
            assert seed % 2 or found.value == pytest.approx(best), seed
            away = reduced - found.capacity_price * capacity - found.count_price
            extra = np.abs(sets - (away < 0)) @ np.abs(away)  # What fixing sites relies on.
            assert (sets @ reduced >= found.relaxed + extra - 1e-9)[allowed].all(), seed


def transport_case(seed):
    rng = np.random.default_rng(seed)
    sites, customers = rng.integers(1, 9), rng.integers(1, rng.choice([6, 60]))
    demand = rng.integers(rng.choice([0, 1]), 9, customers) * rng.choice([1, 0.1, np.pi])
    costs = rng.uniform(0, 9, (customers, sites)).round(rng.choice([0, 9]))
    costs *= np.where(demand > 0, demand, 1)[:, None]
    costs[rng.random(costs.shape) < rng.choice([0, 0.4])] = np.inf
    capacity = rng.uniform(0, 4 * demand.sum() / sites, sites).round(rng.choice([0, 1]))
    capacity[rng.random(sites) < 0.1] = np.inf
    min_load = np.minimum(capacity, rng.uniform(0, demand.sum() / sites, sites).round()) * (
        seed % 3 == 0
    )
    nowhere = np.zeros(sites, bool)
    return rng, CapacitatedDefinition(
        "case",
        Places((), (), demand),
        np.zeros(sites),
        Matrix(costs),
        nowhere,
        nowhere,
        unserved=6 * demand if seed % 4 == 0 else None,
        delivery=Delivery(capacity, min_load, False),
    )


def linear_program(posed, is_open, capacity):
    """The least cost of the flows, or infinity."""
    demand, outside = posed.places.demand, posed.unserved
    outside = np.full(len(demand), np.inf) if outside is None else outside
    costs = np.column_stack([np.where(is_open, posed.costs.values, np.inf), outside])
    loads = sparse.kron(demand[None], sparse.eye(*costs.shape[1:] * 2)).tocsr()[:-1]
    found = linprog(
        np.nan_to_num(costs.ravel(), posinf=0),
        sparse.vstack([loads, -loads]),
        np.append(np.minimum(capacity, 1e9), -posed.delivery.min_loads * is_open),
        sparse.kron(sparse.eye(len(demand)), np.ones((1, costs.shape[1]))),
        np.ones(len(demand)),
        [(0, k) for k in 1.0 * np.isfinite(costs.ravel())],
    )
    return found.fun if found.success else np.inf


def test_flows_from_any_prices_cost_what_the_linear_program_does():
    feasible = 0
    for seed in range(CASES):
        rng, posed = transport_case(seed)
        amounts, capacity = whole_amounts(posed), posed.delivery.capacities
        network, shift = build_network(posed, amounts, posed.costs.rows(), np.inf)
        is_open, transport = rng.random(posed.sites) < 0.8, Transport(network)
        best = linear_program(posed, is_open, capacity)
        for prices in (rng.uniform(-3, 9, posed.sites) / amounts.per_unit, None):
            solved = transport.solve(is_open, prices)
            assert solved.feasible == (best < np.inf), seed
            if solved.feasible:
                assert solved.cost + shift.lowest.sum() == pytest.approx(best, abs=1e-6), seed
                assert transport.proven_cost() == pytest.approx(solved.cost, abs=1e-6), seed
        if solved.feasible:
            feasible += 1
            worth = transport.capacity_worth(amounts.per_unit, 10**9)
            for site in np.flatnonzero(worth >= 0)[:1]:
                more = linear_program(posed, is_open, capacity + (np.arange(posed.sites) == site))
                assert worth[site] == pytest.approx(best - more, abs=1e-6), seed
            assert not transport.solve(is_open, limit=solved.cost - 1e-3).feasible, seed
    assert feasible > CASES / 3


def test_the_simplex_method_agrees_with_shortest_paths():
    by_simplex = kernel(paths._by_simplex.py_func)
    for seed in range(CASES // 4):
        case, rng = planted(seed, False), np.random.default_rng(seed)
        asked = Question(capacitated=True, unserved_cost=[None, 30.0][seed % 2])
        posed = posed_for(definition_of(case.instance), asked)
        network = build_network(posed, whole_amounts(posed), posed.costs.rows(), np.inf)[0]
        is_open, transport = rng.random(posed.sites) < rng.choice([0.7, 1]), Transport(network)
        cost, feasible = Transport(network).solve(is_open)
        prices = rng.random(posed.sites) * network.unit[0]
        by_simplex(network, transport.flows, is_open, prices)
        arcs, amounts = transport.used_arcs()
        assert (np.bincount(network.customer[arcs], amounts) == network.demand).all(), seed
        assert (np.bincount(network.site[arcs], amounts, posed.sites + 1) <= network.capacity).all()
        found = network.fixed[:-1][is_open].sum() + amounts @ network.unit[arcs]
        assert found == pytest.approx(cost, rel=1e-9), seed
        assert not feasible or transport.proven_cost() == pytest.approx(cost, rel=1e-6), seed
