"""Which maps count as large, and whether such a map is pooled or searched in tiles."""

from parallel_splp.engine.worker import Settings
from parallel_splp.geometry.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.posing import pose
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.problems.large_map.coarsening import SHORTEST_LIST, CoarseSize, coarse_size
from parallel_splp.problems.simple.strategies import Scope

# Coordinates are searched as they are up to this many pairs in all, or in the lists that they are
# likely to need. Long lists are slow to search as well as large. Set on `benchmarks/scale.py`.
MOST_MAP_PAIRS, MOST_PAIRS_IF_SHORT, MOST_PAIRS_IF_LONG = 10_000_000, 16_000_000, 5_000_000
SHORT_LIST = 64
COARSE_GAIN = 2  # A coarse map must have this many times fewer pairs to be worth its error.
# A coarse map is used up to this many pools, or up to this many if each stands for this many
# customers. Beyond that, tiles are quicker. Set on the clustered maps.
FEW_POOLS, MOST_POOLS, GREAT_GAIN = 100_000, 400_000, 10


def may_be_large_map(parameters: Parameters, limits: Limits) -> bool:
    """Whether the question can do without the lists of the whole map."""
    by_reach = parameters.limits_pairs or not parameters.aim.counts_costs
    needs_lists = limits.prove or parameters.alternatives or not parameters.memetic
    needs_lists = needs_lists or parameters.has_rules
    return not (needs_lists or parameters.capacitated or parameters.own_penalties or by_reach)


def is_large_by_size(sites: int, customers: int) -> bool:
    """Whether even the shortest lists would be too many."""
    return customers * min(sites, SHORTEST_LIST) > MOST_PAIRS_IF_SHORT


def is_large_map(given: Definition, settings: Settings) -> bool:
    """Whether its customers are spread over the ranks."""
    if isinstance(given, SpreadMap):
        return True
    if settings.wanted.scope:
        return settings.wanted.scope in (Scope.COARSE, Scope.TILES)
    if given.pairs <= MOST_MAP_PAIRS or not isinstance(given.costs, Points):
        return False
    return may_be_large_map(settings.parameters, settings.limits) and (
        is_large_by_size(given.sites, given.customers)
        or _lists_are_too_long(pose(given, settings.parameters))
    )


def scope_of_large_map(size: CoarseSize, customers: int) -> Scope:
    """A coarse map is held whole on every node, so it must be small or gain much."""
    gains_much = size.pools <= min(MOST_POOLS, customers / GREAT_GAIN)
    return Scope.COARSE if size.pools <= FEW_POOLS or gains_much else Scope.TILES


def _lists_are_too_long(posed: Definition) -> bool:
    size = coarse_size(posed)
    pairs = posed.customers * size.fine_length
    most = MOST_PAIRS_IF_SHORT if size.fine_length <= SHORT_LIST else MOST_PAIRS_IF_LONG
    return pairs > most and COARSE_GAIN * min(size.pools, posed.customers) * size.length <= pairs
