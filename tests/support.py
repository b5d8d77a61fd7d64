"""Naive twins, small instances, and ways to start real processes."""

import contextlib
import io
import itertools
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from parallel_splp import Instance, Result
from parallel_splp.cli.main import run
from parallel_splp.cli.signals import Interrupt
from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.engine.strategy import Wanted
from parallel_splp.engine.worker import Settings
from parallel_splp.model.parameters import Limits, settings_from
from parallel_splp.parallel.world import World
from parallel_splp.problems.simple.formulation import Uncapacitated
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.request import Request
from parallel_splp.runs.run import Run
from parallel_splp.support.jit import kernel
from parallel_splp.writers.instances import write_instance

ROOT = Path(__file__).parent.parent
PROGRAMS = ROOT / "tests" / "programs"
HARD = generate("kg-a", 3, 200)
CASES = int(os.environ.get("SPLP_CASES", 600))  # Of each property test against enumeration.
REPEATABLE = (
    "generation",
    "lower_bound",
    "best_cost",
    "mean_cost",
    "diversity",
    "evaluations",
    "nodes",
)


def callable_from_python(helper):
    return kernel(helper.py_func)


def solve_with(instance, scope=None, heuristic=None, seed=1, output=None, world=None, **options):
    """As `solve`, with parts of the strategy set. An `output` that exists is resumed."""
    path, wanted = output and Path(output), Wanted(scope, heuristic)
    request = Request(*settings_from(options), seed, path, resume=bool(path), wanted=wanted)
    answer = Run(instance, request, world or World()).execute()
    return answer and Result(**vars(answer))


def prepare(posed, parameters, scope=None, heuristic=None):
    """What the islands are given, and the way back from it."""
    settings = Settings(parameters, Limits(), 0, Wanted(scope, heuristic))
    presolved = Uncapacitated().presolve(posed, settings, WorkerPool())
    return presolved.blueprint.prepared.with_arrays(presolved.arrays), presolved.private.postsolve


def rng_state(seed):
    return np.random.SFC64(seed).state["state"]["state"]


def pack(bits):
    padded = np.zeros(-(-len(bits) // 64) * 64, bool)
    padded[: len(bits)] = bits
    return np.packbits(padded, bitorder="little").view(np.uint64)


def naive_cost(fixed, costs, sites):
    sites = list(sites)
    return math.fsum([*fixed[sites], *costs[:, sites].min(axis=1)])


def brute_force(fixed, costs, forced=(), closed=()):
    free = [site for site in range(len(fixed)) if site not in (*forced, *closed)]
    subsets = (itertools.combinations(free, k) for k in range(0 if forced else 1, len(free) + 1))
    return min(naive_cost(fixed, costs, [*forced, *more]) for more in itertools.chain(*subsets))


def awkward_case(seed):
    """Floats or ties, zero and negative costs, huge or forbidden pairs, forced sites."""
    rng = np.random.default_rng(seed)
    sites, customers = rng.integers(1, 9), rng.integers(1, 12)
    low = rng.choice([0, -5])
    costs = rng.uniform(low, 20, (customers, sites))
    fixed = rng.uniform(low, rng.choice([1, 30, 500]), sites)
    if (digits := rng.choice([0, 2, 99])) < 99:
        costs, fixed = costs.round(digits), fixed.round(digits)
    scale = rng.choice([1, 1, 1e-6, 1e7])
    costs, fixed = costs * scale, fixed * scale
    status = rng.choice(3, sites, p=[0.8, 0.1, 0.1])
    status[0] = min(status[0], 1)
    barred = rng.random(costs.shape) < rng.choice([0, 0.6])
    barred[np.arange(customers), rng.choice(np.flatnonzero(status < 2), customers)] = False
    costs[barred] = rng.choice([np.inf, 1e20])
    forced, closed = (np.flatnonzero(status == k).tolist() for k in (1, 2))
    instance = Instance(fixed, costs, open_sites=forced, closed_sites=closed)
    return instance, costs, brute_force(fixed, costs, forced, closed)


def degenerate_case(seed):
    """Ties, zero demand, duplicate, free, negative and existing sites, 20 orders of magnitude."""
    rng = np.random.default_rng(seed)
    sites, customers = rng.integers(1, 8, 2)

    def draw(*shape):
        return [
            rng.integers(0, 3, shape) * rng.choice([1, 0.1, 100]),
            10.0 ** rng.uniform(-10, 10, shape),
            10.0 ** rng.integers(0, 21, shape),
            rng.uniform(0, 9, shape).round(rng.choice([0, 2, 15])),
        ][rng.integers(4)].astype(float)

    costs = draw(customers, sites) * (rng.random((customers, 1)) > rng.choice([0, 0.5]))
    fixed = draw(sites) * rng.choice([1, 0, -1], sites, p=[0.7, 0.2, 0.1])
    if rng.random() < 0.5:
        costs = costs[:, rng.integers(sites, size=sites)]
    costs[:, 1:][rng.random((customers, sites - 1)) < rng.choice([0, 0, 0.4])] = np.inf
    status = rng.choice(3, sites, p=[0.75, 0.15, 0.1])
    status[0] = min(status[0], 1)
    forced, closed = (np.flatnonzero(status == k).tolist() for k in (1, 2))
    instance = Instance(fixed, costs, open_sites=forced, closed_sites=closed)
    return instance, costs, brute_force(fixed, costs, forced, closed)


def reduced_case(seed, memetic=True):
    """Short or long lists, narrow or wide numbers, with the matrix that the lists stand for."""
    rng = np.random.default_rng(seed)
    scale = 100_003 if seed % 2 else 1
    costs = rng.integers(0, 40, (30, 45)) * scale
    fixed = rng.integers(1, 5 if seed % 4 < 2 else 90, 45) * scale
    problem, postsolve = prepare(
        definition_of(Instance(fixed, costs)),
        settings_from({"preset": "memetic" if memetic else "paper"})[0],
    )
    lists = problem.lists
    matrix = np.minimum(costs - costs.min(axis=1, keepdims=True), lists.fallback[:, None])
    return rng, problem, postsolve, matrix


def assert_same_run(first, second):
    for name in ("cost", "lower_bound", "generations", "generation_of_best", "stop_reason"):
        assert getattr(first, name) == getattr(second, name), name
    np.testing.assert_array_equal(first.open_sites, second.open_sites)
    for name in (*REPEATABLE, "migrants_accepted"):
        np.testing.assert_array_equal(first.history[name], second.history[name], name)


def command(*arguments, ranks=1, program=("-m", "parallel_splp")):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, program), *map(str, arguments)]


@contextlib.contextmanager
def started(words, **how):
    """A process that is ended, with all that it started, when the block is left."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, words)), text=True, **pipes, **how) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()


def execute(words, status=0, **how):
    with started(words, **how) as process:
        out, err = process.communicate(timeout=300)
    assert status is None or process.returncode == status, err + out
    assert "Traceback" not in err, err
    return subprocess.CompletedProcess(words, process.returncode, out, err)


def cli(*arguments, ranks=1, status=0, **how):
    return execute(command(*arguments, ranks=ranks), status, **how)


def with_test_helpers(env):
    """So that a program can import them."""
    folders = filter(None, [str(ROOT / "tests"), env.get("PYTHONPATH")])
    return env | {"PYTHONPATH": os.pathsep.join(folders)}


def script(name, *arguments, ranks, status=0, env=os.environ, **how):
    """Run a file of `tests/programs`."""
    words = command(*arguments, ranks=ranks, program=[str(PROGRAMS / name)])
    return execute(words, status, env=with_test_helpers(env), **how)


def in_process(*arguments, status=0):
    """The command line without the start-up of a new Python."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run(list(map(str, arguments)), Interrupt())
    assert code == status, err.getvalue()
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())


def answer(done):
    return json.loads(done.stdout)


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def save_instance(path, instance, overwrite=False):
    write_instance(Path(path), definition_of(instance), overwrite)
