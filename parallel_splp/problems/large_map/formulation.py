"""The simple problem on a map of which each rank holds one region."""

import numpy as np

from parallel_splp.engine.formulation import Presolved, Search, WorkerPool
from parallel_splp.engine.strategy import Bounding, Heuristic, Scope, Strategy
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.genetic.island import require_island_memory
from parallel_splp.model.definition import Definition
from parallel_splp.model.spreading import SpreadMap, by_a_sample
from parallel_splp.problems.large_map.coarse_search import CoarseSearch
from parallel_splp.problems.large_map.coarsening import coarse_size, coarsen
from parallel_splp.problems.large_map.thresholds import scope_of_large_map
from parallel_splp.problems.large_map.tile_search import TileSearch
from parallel_splp.problems.simple.formulation import Uncapacitated
from parallel_splp.problems.simple.methods import heuristic_for
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.problems.simple.presolve.preparation import Presolver
from parallel_splp.problems.simple.presolve.reduction import Prepared


class LargeMap(Uncapacitated):
    def __init__(self, region: SpreadMap, settings: Settings) -> None:
        """Together: choose the scope by a sample, and pool the customers if it calls for that."""
        size = by_a_sample(region, coarse_size)
        scope = settings.wanted.scope or scope_of_large_map(size, region.all_customers)
        self._region = region
        self._coarse = coarsen(region, size) if scope is Scope.COARSE else None

    def presolve(self, posed: Definition, settings: Settings, pool: WorkerPool) -> Presolved:
        if not (coarse := self._coarse):
            strategy = Strategy(Scope.TILES, Heuristic.WINDOWS, Bounding.RELAXATION, tree=False)
            return Presolved(strategy, [], None, None)
        parameters = settings.parameters
        require_island_memory(coarse.definition.sites, parameters)  # Tiles have no cache.
        presolver = Presolver(coarse.definition, Scope.COARSE, parameters, pool, coarse.likely_open)
        heuristic = settings.wanted.heuristic or heuristic_for(presolver, parameters)
        (lists, *common), _ = presolver.prepared(heuristic)
        sites = coarse.sites[presolver.postsolve.sites]
        own_sites = np.append(coarse.sites, -1)[presolver.postsolve.fallback_site]
        strategy = Strategy(Scope.COARSE, heuristic, Bounding.RELAXATION, tree=False)
        return Presolved(strategy, list(lists), (common, sites, own_sites), None)

    def search(self, context: Context, presolved: Presolved) -> Search:
        if context.strategy.scope is Scope.TILES:
            return TileSearch(context, self._region)
        common, sites, own_sites = presolved.common
        prepared = Prepared(Lists(*presolved.arrays), *common)
        return CoarseSearch(context, prepared, self._region, sites, own_sites)
