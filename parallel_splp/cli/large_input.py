"""Deciding whether the input of a solve is read in shares, and reading it so."""

import argparse
import os
from pathlib import Path

from parallel_splp.cli import inputs
from parallel_splp.model.definition import Definition
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.parallel.world import World
from parallel_splp.problems.chooser import is_added_kind
from parallel_splp.problems.large_map.thresholds import is_large_by_size, may_be_large_map
from parallel_splp.readers.cells.sources import splitter_of
from parallel_splp.readers.cells.splitting import Share, Splitter
from parallel_splp.readers.detect import is_hdf5
from parallel_splp.readers.instance import definition_of
from parallel_splp.readers.shares import read_in_shares, shares_a_rank
from parallel_splp.runs.request import Request
from parallel_splp.storage.instance_file import customers_of_map
from parallel_splp.support.memory import MOST_SITES
from parallel_splp.support.notify import Activity, Notify

FEWEST_BYTES = 1_000_000  # A smaller file cannot hold a large map, so it is not looked into.


def read_region(
    options: argparse.Namespace, request: Request, world: World, notify: Notify
) -> SpreadMap | None:
    """Together: this rank's region of a large map, or None if rank 0 must read the input whole."""
    if not may_be_large_map(request.parameters, request.limits):
        return None
    shares, marks = world.broadcast(
        world.on_root(lambda: (_shares(options, world.size), _marks(options)))
    )
    if not shares:
        return None

    def read(share: Share, notice: Notify) -> Definition:
        return definition_of(inputs.read_quietly(options, request.parameters, share, notice))

    notices: list[str] = []
    with Activity(notify, "Reading"):
        all_see_it = not world.highest(_marks(options) != marks)
        region = read_in_shares(world, shares, read, all_see_it, notices.append)
    if not (region and is_large_by_size(region.sites, region.all_customers)):
        return None
    asked = request.parameters.about(region)
    if is_added_kind(region, asked) or not may_be_large_map(asked, request.limits):
        return None
    for notice in notices:
        notify(notice)
    inputs.show_warnings(region.warnings if world.rank == 0 else ())
    return region


def _shares(options: argparse.Namespace, ranks: int) -> list[Share]:
    lists = [] if inputs.is_network(options) else options.customers or []
    one_list = len(lists) == 1 and not (
        options.costs or options.places or options.sum_demand or options.roads
    )
    path = Path(lists[0]) if one_list else options.instance
    if not (path and os.path.isfile(path) and os.access(path, os.R_OK)):
        return []
    if path.stat().st_size < FEWEST_BYTES or not all(map(os.path.isfile, options.sites or ())):
        return []
    if one_list:
        splitter = splitter_of(path, options.decimal is not None)
    else:
        splitter = Splitter(path, customers_of_map(path) if is_hdf5(path) else 0)
    if not is_large_by_size(MOST_SITES, splitter.rows):
        return []
    return splitter.shares(ranks * shares_a_rank(splitter.rows, ranks))


def _marks(options: argparse.Namespace) -> list[tuple[int, int] | None]:
    """The size and age of each input file, by which ranks know that they see the same one."""
    paths = filter(None, [options.instance, *(options.sites or ()), *(options.customers or ())])
    found = (os.stat(k) if os.path.isfile(k) else None for k in paths)
    return [k and (k.st_size, int(k.st_mtime)) for k in found]
