"""Turning a search into arrays, and arrays back into the same search."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from parallel_splp.engine.search import Archipelago
from parallel_splp.engine.stopping import Standing
from parallel_splp.genetic import cache, state
from parallel_splp.model import history
from parallel_splp.model.evaluate import WORST
from parallel_splp.model.instance import Instance
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.result import Result
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


@dataclass(frozen=True)
class Checkpoint:
    result: Result
    state: dict[str, Array]


def _island_arrays(archipelago: Archipelago) -> dict[str, Array]:
    island = archipelago.island
    cache_counts = island.cache.counts[cache.HITS :]
    arrays = island.population._asdict() | {"cache": cache_counts, "timers": archipelago.timers}
    return {f"islands/{name}": array for name, array in arrays.items()}


def _bound_arrays(archipelago: Archipelago) -> dict[str, Array]:
    arrays = archipelago.bound.dual._asdict() if archipelago.bound else {}
    return {f"dual/{name}": array for name, array in arrays.items()}


def capture(archipelago: Archipelago) -> dict[str, Array]:
    """The whole state, complete on rank 0. All ranks must call this."""
    gather = archipelago.world.gather
    saved = {name: gather(array) for name, array in _island_arrays(archipelago).items()}
    saved |= {f"standing/{k}": np.array(v) for k, v in asdict(archipelago.standing).items()}
    return saved | _bound_arrays(archipelago) | {"advice": archipelago.advice}


def best_genome(saved: dict[str, Array]) -> Array:
    counts = saved["islands/counts"]
    finder = np.lexsort((counts[:, state.BEST_GENERATION], counts[:, state.BEST_COST]))[0]
    genome: Array = saved["islands/best_genome"][finder]
    return genome


def check_resumable(
    earlier: Result, instance: Instance, parameters: Parameters, seed: int | None
) -> None:
    if earlier.checksum != instance.checksum:
        raise InputError(
            f"{earlier.output}: cannot resume on another instance: it was written for "
            f"{earlier.instance_name} (checksum {earlier.checksum[:12]}), "
            f"not {instance.name} ({instance.checksum[:12]})"
        )
    then: dict[str, Any] = earlier.parameters | {"seed": earlier.seed}
    now = asdict(parameters) | {"seed": earlier.seed if seed is None else seed}
    del now["cache_size"]  # It changes the speed alone.
    changed = [name for name in now if then.get(name, now[name]) != now[name]]
    if changed:
        shown = ["preset"] if "preset" in changed else changed
        details = "; ".join(f"{k.replace('_', '-')} was {then[k]}, is now {now[k]}" for k in shown)
        raise InputError(f"{earlier.output}: cannot resume with other parameters: {details}")


def restore(archipelago: Archipelago, earlier: Checkpoint | None) -> None:
    """Take up where rank 0's `earlier` left off. All ranks must call this.

    With more ranks than before, the new islands start afresh. With fewer, the individuals of
    the lost islands compete for places on the others.
    """
    world, island = archipelago.world, archipelago.island
    shared = shares = None
    if earlier:
        saved = earlier.state
        standing = {f.name: saved[f"standing/{f.name}"].item() for f in fields(Standing)}
        shared = Standing(**standing), saved["advice"]
        shares = [
            {k: v[rank :: world.size] for k, v in saved.items() if k.startswith("islands/")}
            for rank in range(world.size)
        ]
        for name, array in _bound_arrays(archipelago).items():
            array[...] = saved[name]
        archipelago.records = history.to_records(earlier.result.history)[:-1]
    archipelago.standing, archipelago.advice = world.broadcast(shared)
    share = world.scatter(shares)
    if len(share["islands/counts"]):
        for name, array in _island_arrays(archipelago).items():
            array[...] = share[name][0]
    else:
        island.counts[state.GENERATION] = archipelago.standing.generation
    if len(share["islands/counts"]) > 1:
        _merge(archipelago, share)
    archipelago.follow_advice()


def _merge(archipelago: Archipelago, share: dict[str, Array]) -> None:
    """Fill the island with the best distinct individuals of all the islands in `share`."""
    population, counts = archipelago.island.population, share["islands/counts"]
    genomes = np.concatenate([*share["islands/genomes"], share["islands/best_genome"]])
    costs = np.concatenate([*share["islands/costs"], counts[:, state.BEST_COST]])
    order = np.argsort(costs, kind="stable")
    distinct = order[np.sort(np.unique(genomes[order], axis=0, return_index=True)[1])]
    kept = distinct[: len(population.costs)]
    population.costs[:] = WORST
    population.genomes[: len(kept)], population.costs[: len(kept)] = genomes[kept], costs[kept]
    population.best_genome[:] = best_genome(share)
    best = min(zip(counts[:, state.BEST_COST], counts[:, state.BEST_GENERATION], strict=True))
    population.counts[[state.BEST_COST, state.BEST_GENERATION]] = best
