"""Choosing how an instance is searched. Every threshold that decides this stands here."""

from collections.abc import Callable
from typing import NamedTuple

from parallel_splp.engine.strategy import Bounding, Heuristic, Scope, Strategy
from parallel_splp.engine.worker import Settings
from parallel_splp.model.costs import Matrix, Pairs, Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.question import pose
from parallel_splp.uncapacitated.large.pooling import SHORTEST_LIST, CoarseSize, coarse_size
from parallel_splp.uncapacitated.local_search.moves import tabu_slots
from parallel_splp.uncapacitated.presolve.lists import are_short
from parallel_splp.uncapacitated.presolve.preparation import Presolver

FULL_PAIRS = 8_000_000  # About 0.3 GB and half a second. Above it, lists hold the nearest sites.
FULL_MAP_PAIRS = 1_000_000  # The same on a map with a count, where those are quickly known.
# Coordinates are searched as they are up to this many pairs in all, or in the lists that they are
# likely to need. Long lists are slow to search as well as large. Set on `benchmarks/scale.py`.
MOST_MAP_PAIRS, MOST_PAIRS_IF_SHORT, MOST_PAIRS_IF_LONG = 10_000_000, 16_000_000, 5_000_000
SHORT_LIST = 64
COARSE_GAIN = 2  # A coarse map must have this many times fewer pairs to be worth its error.
# A coarse map is used up to this many pools, or up to this many if each stands for this many
# customers. Beyond that, tiles are quicker. Set on the clustered maps.
FEW_POOLS, MOST_POOLS, GREAT_GAIN = 100_000, 400_000, 10
# From this many sites and open sites, a plan on short lists has many independent parts, and windows
# beat a tabu search of the whole. Set on the TSPLIB maps.
MAP_SITES, MAP_OPEN = 1000, 48
SLOT_MARGIN = 1.25  # A tabu search needs room for this many times the usual number of open sites.


class Choice(NamedTuple):
    strategy: Strategy
    presolver: Presolver  # Which has built the lists on the way.


def choose_strategy(
    posed: Definition, settings: Settings, presolve: Callable[[Scope], Presolver]
) -> Choice:
    """The heuristic depends on how long the lists turn out, so this has `presolve` build them."""
    parameters, limits, wanted = settings.parameters, settings.limits, settings.wanted
    scope = wanted.scope or _scope(posed)
    presolver = presolve(scope)
    heuristic = wanted.heuristic or heuristic_for(presolver, parameters)
    on_all_ranks = heuristic is Heuristic.WINDOWS and parameters.bound_share
    bounding = Bounding.RELAXATION if on_all_ranks else Bounding.VOLUME
    tree = wanted.tree or wants_tree(posed, parameters, limits)
    return Choice(Strategy(scope, heuristic, bounding, tree), presolver)


def wants_tree(instance: Definition, parameters: Parameters, limits: Limits) -> bool:
    return limits.prove or instance.restricted or not parameters.is_plain


def _scope(posed: Definition) -> Scope:
    costs = posed.costs
    if isinstance(costs, Pairs) or (isinstance(costs, Points) and costs.has_reach):
        return Scope.ALL
    if isinstance(costs, Matrix):
        return Scope.ALL if posed.pairs <= FULL_PAIRS or posed.restricted else Scope.NEAREST
    if posed.most and posed.pairs > FULL_MAP_PAIRS:
        return Scope.AROUND_A_PLAN
    return Scope.ALL if posed.pairs <= FULL_PAIRS else Scope.NEAREST


def may_be_large_map(parameters: Parameters, limits: Limits) -> bool:
    """Whether the question can do without the lists of the whole map."""
    by_reach = parameters.max_distance is not None or parameters.objective != "cost"
    needs_lists = limits.prove or parameters.alternatives or not parameters.memetic
    return not (needs_lists or parameters.capacitated or by_reach)


def is_large_by_size(sites: int, customers: int) -> bool:
    """Whether even the shortest lists would be too many."""
    return customers * min(sites, SHORTEST_LIST) > MOST_PAIRS_IF_SHORT


def is_large_map(given: Definition, settings: Settings) -> bool:
    """Whether its customers are spread over the ranks."""
    if given.spread or settings.wanted.scope:
        return bool(given.spread) or settings.wanted.scope in (Scope.COARSE, Scope.TILES)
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


def heuristic_for(presolver: Presolver, parameters: Parameters) -> Heuristic:
    if not parameters.memetic:
        return Heuristic.PAPER
    lists = presolver.reduced.lists
    sites, slots = len(lists.fixed), tabu_slots(len(lists.fixed))
    if sites > MAP_SITES and are_short(lists) and presolver.typical_open >= MAP_OPEN:
        return Heuristic.WINDOWS
    if slots < sites and slots < SLOT_MARGIN * presolver.typical_open:
        return Heuristic.WINDOWS
    return Heuristic.TABU
