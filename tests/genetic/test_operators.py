"""Random numbers, selection, variation, replacement and the cache, against naive twins."""

from collections import OrderedDict

import numpy as np
import pytest
from support import HARD, callable_from_python, pack, prepare, rng_state

from parallel_splp.genetic import cache, selection, variation
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import settings_from
from parallel_splp.problems.simple.islands import PaperIsland
from parallel_splp.readers.instance import definition_of
from parallel_splp.support import random
from parallel_splp.support.bits import unpack

by_tournament = callable_from_python(selection.by_tournament)


def test_the_generator_is_sfc64():
    state, next_word = rng_state(5), callable_from_python(random.next_word)
    assert [next_word(state) for _ in range(50)] == np.random.SFC64(5).random_raw(50).tolist()


@pytest.mark.parametrize(
    ("size", "sizes"),
    [
        (5.6, [5] * 20 + [6] * 30),
        (5.4, [5] * 30 + [6] * 20),
        (4.5, [4] * 25 + [5] * 25),
        (5.8, [5] * 10 + [6] * 40),
        (6.2, [6] * 40 + [7] * 10),
        (5.0, [5] * 50),  # The classical tournament.
        (1.0, [1] * 50),
    ],
)
def test_fgts_holds_tournaments_of_the_stated_sizes(size, sizes):
    badness, parents = np.random.default_rng(0).permutation(150), np.empty(50, np.int64)
    by_tournament(badness, size, parents, rng_state(1))
    twin = np.random.Generator(np.random.SFC64(1))
    entrants = [(twin.random(k) * 150).astype(int) for k in sizes]
    assert parents.tolist() == [min(group, key=badness.__getitem__) for group in entrants]


def test_rank_selection_follows_the_published_weights():
    parents = np.empty(1_000_000, np.int64)
    callable_from_python(selection.by_rank)(np.arange(150)[::-1].copy(), parents, rng_state(2))
    weights = 2.5 - 0.012 * np.arange(150)
    shares = np.bincount(parents)[::-1] / len(parents)
    np.testing.assert_allclose(shares, weights / weights.sum(), rtol=0.07)


def test_sorting_is_stable():
    badness, order = np.random.default_rng(3).integers(0, 9, 60), np.arange(60)
    callable_from_python(selection.sort_order)(badness, order)
    assert order.tolist() == np.argsort(badness, kind="stable").tolist()


def test_crossover_exchanges_differing_bits_at_its_rate():
    before = np.random.default_rng(4).random((2, 100_001)) < 0.5
    first, second = map(pack, before)
    callable_from_python(variation.cross)(first, second, 0.3, rng_state(4))
    after = unpack(np.stack([first, second]), 100_001)
    assert (after.sum(axis=0) == before.sum(axis=0)).all()
    assert (after[0] != before[0])[before[0] != before[1]].mean() == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("rate", [0.0, 0.02, 0.5, 1.0])
def test_mutation_flips_every_site_equally_often_and_no_padding(rate):
    genomes, state = np.zeros((20_000, 2), np.uint64), rng_state(6)
    mutate = callable_from_python(variation.mutate)
    for row in genomes:
        mutate(row, 70, rate, state)
    flipped = unpack(genomes, 128).mean(axis=0)
    np.testing.assert_allclose(flipped[:70], rate, atol=4.5 * (rate * (1 - rate) / 20_000) ** 0.5)
    assert not flipped[70:].any()


def test_the_elite_penalty_takes_the_mean_fitness_from_the_elite():
    costs = np.array([10, 40, 70, 100, WORST])  # Fitness 90, 60, 30, 0: the mean is 45.
    badness = costs.copy()
    callable_from_python(selection.penalise_elite)(costs, np.arange(3), badness)
    assert badness.tolist() == [55, 85, 100, 100, WORST]


@pytest.mark.parametrize("capacity", [0, 1, 7, 64])
def test_the_cache_evicts_as_a_reference_lru_does(capacity):
    look_up, store = map(callable_from_python, (cache.look_up, cache.store))
    ours, reference, counts = cache.new_cache(capacity, 2), OrderedDict(), [0, 0, 0]
    for number in np.random.default_rng(capacity).integers(0, 2 * capacity + 3, 3000).tolist():
        key = np.array([number % 3, number // 3], np.uint64)
        entry = look_up(ours, key)
        assert (entry >= 0) == (number in reference)
        counts[entry < 0] += 1
        if entry >= 0:
            assert ours.costs[entry] == number
            reference.move_to_end(number)
            continue
        store(ours, key, key, number, 0)
        reference[number] = None
        if len(reference) > capacity:
            reference.popitem(last=False)
            counts[2] += capacity > 0
    assert [ours.counts.hits, ours.counts.misses, ours.counts.evictions] == counts


def test_the_paper_keeps_its_best_100_and_marks_duplicates_worst():
    parameters, _ = settings_from({"preset": "paper"})
    island = PaperIsland(prepare(definition_of(HARD), parameters)[0].lists, parameters, 1, 0)
    genomes, costs = island.population[:2]
    island.evolve(1, -1)
    assert unpack(genomes, HARD.sites).mean() == pytest.approx(0.5, abs=0.02)
    duplicates = 0
    for generation in range(2, 400):
        elite = np.argsort(costs, kind="stable")[:100]
        kept = genomes[elite].copy()
        island.evolve(generation, -1)
        assert (genomes[elite] == kept).all()
        assert len(np.unique(genomes[costs < WORST], axis=0)) == (costs < WORST).sum()
        duplicates += (costs == WORST).sum()
    assert duplicates > 0
    assert island.statistics(float)["evaluations"] == 150 + 398 * 50
