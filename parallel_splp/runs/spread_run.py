"""A run on a map that is spread over the ranks: on to the regions, and back to one answer."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from parallel_splp.engine.checkpoint import STATE_BY_CUSTOMER, Checkpoint
from parallel_splp.model.definition import Definition
from parallel_splp.model.large_answer import OF_THE_ANSWER, in_pieces, with_columns
from parallel_splp.model.pieces import Pieces, RankPieces
from parallel_splp.model.spreading import SpreadMap, columns_of, own_region, without_customers
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.storage import hdf5, resuming, run_file


def spread_from_root(world: World, given: OnRoot[Definition]) -> SpreadMap:
    """Together: each rank's region of the map that rank 0 holds."""
    sites = world.broadcast(given and without_customers(given))
    return own_region(world, sites, columns_of(given or sites))


def own_checkpoint(path: Path, region: SpreadMap) -> Checkpoint:
    """Together: the run file that rank 0 reads, with the rows of this rank's customers alone.

    It makes no difference on how many ranks it was written.
    """
    world = region.world
    with contextlib.ExitStack() as stack:
        opened = world.on_root(lambda: stack.enter_context(run_file.opened_with_state(path)))
        answer, names = world.broadcast(opened and (opened[0], opened[2].names))
        world.on_root(lambda: resuming.check_same_costs(answer, region, region.checksum))
        wanted = [k for k in ("demand", *OF_THE_ANSWER, *STATE_BY_CUSTOMER) if k in names]
        own = {k: np.empty(region.customers, int if k == "assignment" else float) for k in wanted}
        pieces = RankPieces(world, region.rows, own)
        world.on_root(lambda: _deal_out(path, opened and opened[2], pieces))
    no_distances = {"distances": np.full(region.customers, np.nan)}  # As in format 1.
    answer = with_columns(answer, no_distances | own)
    world.on_all(lambda: resuming.check_same_input(answer, region, region.checksum))
    state = {key: own[key] for key in STATE_BY_CUSTOMER if key in own}
    return Checkpoint(answer, (opened[1] if opened else {}) | state)


def _deal_out(path: Path, stored: OnRoot[Pieces], pieces: RankPieces) -> None:
    assert stored
    with hdf5.damage_named(path, "run"):
        pieces.fill(stored)


def offered(own: Checkpoint, region: SpreadMap) -> RankPieces:
    """Together: what the ranks hold for each customer, for rank 0 to read while they keep it."""
    columns = {name: getattr(own.answer, name) for name in OF_THE_ANSWER}
    columns |= {key: own.state[key] for key in STATE_BY_CUSTOMER if key in own.state}
    if region.ids is not None:
        columns |= {"customer_ids": region.ids, "demand": region.places.demand}
        columns["customer_points"] = region.places.customer_points
    return RankPieces(region.world, region.rows, columns)


def of_all_regions(own: Checkpoint, pieces: RankPieces, entire: Definition | None) -> Checkpoint:
    """On rank 0, inside `on_root`. It is in one piece if that rank holds the `entire` map."""
    keys = [key for key in STATE_BY_CUSTOMER if key in own.state]
    if entire is None:
        return Checkpoint(
            in_pieces(own.answer, pieces), own.state | dict.fromkeys(keys, np.empty(0))
        )
    answer = with_columns(own.answer, {name: pieces.entire(name) for name in OF_THE_ANSWER})
    state = {key: pieces.entire(key) for key in keys}
    return Checkpoint(replace(answer, places=entire.places), own.state | state)
