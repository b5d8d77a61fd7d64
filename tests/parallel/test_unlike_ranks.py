"""A seed and a rank count fix the run, whatever the processors and the layout on nodes."""

import os

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__
from support import assert_same_run, cli, command, execute, save_instance, script

from parallel_splp import Instance, load
from parallel_splp.geometry.costs import Points
from parallel_splp.runs.benchmark.generators import generate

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
    save_instance("map.h5", one_heavy_town(form))
    options = "map.h5", "--seed", 1, "--prove", "--generations", 32, "--output"
    cli(*options, "alike.h5", ranks=3)
    unlike(*options, "unlike.h5", ranks=3, env=os.environ | {"MPIR_CVAR_ODD_EVEN_CLIQUES": "1"})
    assert_same_run(load("alike.h5"), load("unlike.h5"))
    assert not load("unlike.h5").warnings


@pytest.mark.slow
def test_a_coarse_map_resumes_on_another_processor():
    costs = generate("clustered", 1, 2500, 4100)._costs
    globe = Points(costs.site_points / 20, costs.customer_points / 20, costs.weight, True)
    save_instance("map.h5", Instance(0, globe))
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
    script("sum_in_any_order.py", ranks=3)
