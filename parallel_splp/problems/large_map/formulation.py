"""The simple problem on a map of which each rank holds one region."""

from typing import NamedTuple

import numpy as np

from parallel_splp.engine.formulation import Presolved, Search, WorkerPool
from parallel_splp.engine.strategy import Strategy
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.genetic.island import require_island_memory
from parallel_splp.model.definition import Definition
from parallel_splp.model.posing import pose
from parallel_splp.model.spreading import SpreadMap, by_a_sample
from parallel_splp.problems.large_map.coarse_search import CoarseSearch
from parallel_splp.problems.large_map.coarsening import coarse_size, coarsen
from parallel_splp.problems.large_map.thresholds import scope_of_large_map
from parallel_splp.problems.large_map.tile_search import TileSearch
from parallel_splp.problems.shared.nearest_service import NearestService
from parallel_splp.problems.simple.methods import heuristic_for
from parallel_splp.problems.simple.presolve.preparation import Presolver
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.problems.simple.strategies import Bounding, Heuristic, Scope
from parallel_splp.support.arrays import Array


class TileBlueprint:
    def search(self, context: Context, arrays: list[Array], root: None) -> Search:
        return TileSearch(context, _region(context))


class CoarseBlueprint(NamedTuple):
    prepared: Prepared  # Of the coarse map, and without the arrays of its lists.
    sites: Array  # The real site for each of the lists' sites.
    fallback_sites: Array  # The real site that each pool falls back on, or -1.

    def search(self, context: Context, arrays: list[Array], root: None) -> Search:
        prepared = self.prepared.with_arrays(arrays)
        return CoarseSearch(context, prepared, _region(context), self.sites, self.fallback_sites)


def _region(context: Context) -> SpreadMap:
    assert isinstance(context.posed, SpreadMap)
    return context.posed


class LargeMap(NearestService):
    def __init__(self, given: SpreadMap, settings: Settings) -> None:
        """Together: choose the scope by a sample, and pool the customers if it calls for that."""
        region = pose(given, settings.parameters)
        size = by_a_sample(region, coarse_size)
        scope = settings.wanted.scope or scope_of_large_map(size, region.all_customers)
        self._coarse = coarsen(region, size) if scope == Scope.COARSE else None

    def presolve(self, posed: Definition, settings: Settings, pool: WorkerPool) -> Presolved[None]:
        if not (coarse := self._coarse):
            strategy = Strategy(Scope.TILES, Heuristic.WINDOWS, Bounding.RELAXATION, tree=False)
            return Presolved(strategy, TileBlueprint())
        parameters = settings.parameters
        require_island_memory(coarse.definition.sites, parameters)  # Tiles have no cache.
        presolver = Presolver(coarse.definition, Scope.COARSE, parameters, pool, coarse.likely_open)
        heuristic = settings.wanted.heuristic or heuristic_for(presolver, parameters)
        prepared, _ = presolver.prepared(heuristic)
        bare, arrays = prepared.without_arrays()
        blueprint = CoarseBlueprint(
            bare,
            sites=coarse.sites[presolver.postsolve.sites],
            fallback_sites=np.append(coarse.sites, -1)[presolver.postsolve.fallback_site],
        )
        strategy = Strategy(Scope.COARSE, heuristic, Bounding.RELAXATION, tree=False)
        return Presolved(strategy, blueprint, arrays)
