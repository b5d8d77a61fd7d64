"""A seed and a rank count fix the run, whatever the processors and the layout on nodes."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__
from support import assert_same_run, cli, command, execute, script

from parallel_splp import Instance, load
from parallel_splp.generators import generate
from parallel_splp.model.costs import Points
from parallel_splp.writers.instances import write_instance

# NumPy and the C library as on a processor without vector extensions.
OLDER = {
    "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F",
}


def unlike(*arguments, ranks, other=OLDER, **how):
    """With the last rank on another processor."""
    settings = [word for name, value in other.items() for word in ("-env", name, value)]
    first, last = command(*arguments, ranks=1), command(*arguments, ranks=1)
    execute(["mpirun", "-n", ranks - 1, *first, ":", "-n", 1, *settings, *last], **how)


def one_heavy_town(form):
    rng = np.random.default_rng(5)
    sites, customers = (rng.integers(0, 400, (k, 2)) / 10 for k in (1500, 2000))
    demand = np.where(np.abs(customers - 9).sum(axis=1) < 8, 30.0, 1.0)
    costs = Points(sites, customers, demand, form == "globe")
    fixed = rng.integers(12, 36, 1500) * (100 if form == "globe" else 1)
    if form == "matrix":
        costs = costs.rows().cost.reshape(2000, 1500).round()
    return Instance(fixed, costs, demand=demand)


@pytest.mark.parametrize("form", ["plane", "globe", "matrix"])
@pytest.mark.slow
def test_unlike_ranks_on_other_nodes_repeat_a_run_on_a_large_map(form):
    write_instance(Path("map.h5"), one_heavy_town(form), False)
    options = "map.h5", "--seed", 1, "--prove", "--generations", 32, "--output"
    cli(*options, "alike.h5", ranks=3)
    unlike(*options, "unlike.h5", ranks=3, env=os.environ | {"MPIR_CVAR_ODD_EVEN_CLIQUES": "1"})
    assert_same_run(load("alike.h5"), load("unlike.h5"))
    assert not load("unlike.h5").warnings


@pytest.mark.slow
def test_a_coarse_map_resumes_on_another_processor():
    costs = generate("clustered", 1, 2500, 4100)._costs
    globe = Points(costs.site_points / 20, costs.customer_points / 20, costs.weight, True)
    write_instance(Path("map.h5"), Instance(0, globe), False)
    options = "map.h5", "--seed", 1, "--open-count", 9, "--gap", "off", "--resume", "--output"
    cli(*options, "unbroken.h5", "--generations", 32, ranks=2)
    cli(*options, "parts.h5", "--generations", 16, ranks=2)
    cli(*options, "parts.h5", "--generations", 32, ranks=2, env=os.environ | OLDER)
    assert_same_run(load("unbroken.h5"), load("parts.h5"))


@pytest.mark.slow
def test_kernels_for_another_processor_repeat_a_proof(hard):
    options = hard, "--seed", 1, "--prove", "--generations", 32, "--output"
    cli(*options, "alike.h5", ranks=2)
    unlike(*options, "unlike.h5", ranks=2, other={"NUMBA_CPU_NAME": "generic"})
    assert_same_run(load("alike.h5"), load("unlike.h5"))
    assert load("alike.h5").nodes > 100


def test_a_sum_over_ranks_does_not_depend_on_their_order():
    code = """
import itertools, math
import numpy as np
from parallel_splp.parallel.launcher import join

world, rng = join(), np.random.default_rng(1)
parts = rng.normal(size=(3, 500)) * 10.0 ** rng.integers(-3, 3, (3, 500))
parts *= 10.0 ** rng.integers(-200, 200, 500)
parts[:, 0], parts[0, 1] = 0, np.inf
sums = [world.total(parts[order[world.rank]]) for order in itertools.permutations(range(3))]
assert all(np.array_equal(sums[0], other) for other in sums)
assert (sums[0][0], sums[0][1]) == (0, np.inf)
exact = np.array([math.fsum(column) for column in parts.T[2:]])
assert (np.abs(sums[0][2:] - exact) <= 1e-15 * np.abs(parts[:, 2:]).max(axis=0)).all()
"""
    script(code, ranks=3)
