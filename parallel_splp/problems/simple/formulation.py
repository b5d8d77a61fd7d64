"""The simple plant location problem as the engine sees it."""

from typing import NamedTuple

from parallel_splp.engine.formulation import Presolved, Search, WorkerPool
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.model.definition import Definition
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.shared.nearest_service import NearestService
from parallel_splp.problems.simple.methods import choose_strategy, wants_tree
from parallel_splp.problems.simple.presolve.merging import merging_of
from parallel_splp.problems.simple.presolve.preparation import Presolver
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.problems.simple.search import ListsOnRoot, RelaxationSearch, VolumeSearch
from parallel_splp.problems.simple.strategies import Bounding
from parallel_splp.support.arrays import Array


class ListBlueprint(NamedTuple):
    prepared: Prepared  # Without the arrays of its lists.

    def search(self, context: Context, arrays: list[Array], root: OnRoot[ListsOnRoot]) -> Search:
        prepared = self.prepared.with_arrays(arrays)
        if context.strategy.bounding == Bounding.RELAXATION:
            return RelaxationSearch(context, prepared, root)
        return VolumeSearch(context, prepared, root)


class Uncapacitated(NearestService):
    def presolve(
        self, posed: Definition, settings: Settings, pool: WorkerPool
    ) -> Presolved[ListsOnRoot]:
        parameters = settings.parameters
        merging = merging_of(posed) if _may_merge(posed, settings) else None
        posed = merging.smaller if merging else posed
        strategy, presolver = choose_strategy(
            posed, settings, lambda scope: Presolver(posed, scope, parameters, pool)
        )
        prepared, customer_order = presolver.prepared(strategy.heuristic)
        bare, arrays = prepared.without_arrays()
        # The presolver is dropped here, so that sharing the arrays frees the originals.
        root = ListsOnRoot(posed, presolver.postsolve, customer_order, merging=merging)
        return Presolved(strategy, ListBlueprint(bare), arrays, root)


def _may_merge(posed: Definition, settings: Settings) -> bool:
    """It pays only in the tree."""
    return wants_tree(posed, settings.parameters, settings.limits) and not settings.needs_every_site
