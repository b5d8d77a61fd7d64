"""Searching a core of the sites."""

import numpy as np
import pytest
from support import assert_same_run, prepare, reduced_case

from parallel_splp import solve
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.posing import pose
from parallel_splp.problems.simple.islands import TabuIsland
from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.reduction import among
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.support.bits import unpack


@pytest.mark.parametrize("seed", range(8))
def test_lists_among_some_sites_cost_their_plans_as_the_matrix_does(seed):
    rng, problem, _, matrix = reduced_case(seed)
    sites = np.flatnonzero(rng.random(45) < 0.5)
    fewer, plan = among(problem.lists, sites), rng.random(len(sites)) < 0.3
    expected = np.column_stack([matrix[:, sites[plan]], fewer.fallback]).min(axis=1)
    assert np.array_equal(serve(fewer, plan)[1][:, 0], expected)
    assert np.array_equal(fewer.fixed, problem.lists.fixed[sites])


@pytest.mark.parametrize("asked", [{}, {"open_count": 9}], ids=str)
def test_an_island_keeps_to_its_core_but_for_every_fourth_epoch(asked):
    parameters = Parameters(**asked, restart_after=10**6)
    given = pose(definition_of(generate("kg-b", 1, 400, 200)), parameters)
    reduced = prepare(given, parameters)[0]
    island = TabuIsland(reduced.lists, parameters, 1, 0)
    for generation in range(1, 81):
        island.evolve(generation, -1)
        plans = unpack(island.population.genomes[island.population.costs < 2**62], 400)
        if generation <= 2 or 48 < generation <= 64:
            assert not island.in_core.any()
        else:
            assert island.in_core.sum() <= 200 and not plans[:, ~island.in_core].any()
    assert reduced.scale.cost(island.counts.best_cost) == given.cost(island.best_plan())


def test_a_run_resumes_in_the_middle_of_a_core():
    instance, options = generate("kg-b", 1, 400, 200), {"seed": 1, "gap": "off"}
    solve(instance, generations=21, output="run.h5", **options)
    resumed = solve(instance, generations=70, output="run.h5", resume=True, **options)
    assert_same_run(resumed, solve(instance, generations=70, **options))
