"""Choosing how an instance is searched. The thresholds that decide this stand here."""

from collections.abc import Callable
from typing import NamedTuple

from parallel_splp.engine.strategy import Strategy
from parallel_splp.engine.worker import Settings
from parallel_splp.geometry.costs import Matrix, Pairs, Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.problems.simple.local_search.moves import tabu_slots
from parallel_splp.problems.simple.presolve.lists import are_short
from parallel_splp.problems.simple.presolve.preparation import Presolver
from parallel_splp.problems.simple.strategies import Bounding, Heuristic, Scope

FULL_PAIRS = 8_000_000  # About 0.3 GB and half a second. Above it, lists hold the nearest sites.
FULL_MAP_PAIRS = 1_000_000  # The same on a map with a count, where those are quickly known.
# From this many sites and open sites, a plan on short lists has many independent parts, and windows
# beat a tabu search of the whole. Set on the TSPLIB maps.
MAP_SITES, MAP_OPEN = 1000, 48
SLOT_MARGIN = 1.25  # A tabu search needs room for this many times the usual number of open sites.


class ChosenStrategy(NamedTuple):
    strategy: Strategy
    presolver: Presolver  # Which has built the lists on the way.


def choose_strategy(
    posed: Definition, settings: Settings, presolve: Callable[[str], Presolver]
) -> ChosenStrategy:
    """The heuristic depends on how long the lists turn out, so this has `presolve` build them."""
    parameters = settings.parameters
    limits = settings.limits
    wanted = settings.wanted
    scope = wanted.scope or _scope(posed)
    presolver = presolve(scope)
    heuristic = wanted.heuristic or heuristic_for(presolver, parameters)
    on_all_ranks = heuristic == Heuristic.WINDOWS and parameters.bound_share
    bounding = Bounding.RELAXATION if on_all_ranks else Bounding.VOLUME
    tree = wanted.tree or wants_tree(posed, parameters, limits)
    return ChosenStrategy(Strategy(scope, heuristic, bounding, tree), presolver)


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


def heuristic_for(presolver: Presolver, parameters: Parameters) -> Heuristic:
    if not parameters.memetic:
        return Heuristic.PAPER
    lists = presolver.reduced.lists
    sites = len(lists.fixed)
    slots = tabu_slots(len(lists.fixed))
    if sites > MAP_SITES and are_short(lists) and presolver.typical_open >= MAP_OPEN:
        return Heuristic.WINDOWS
    if slots < sites and slots < SLOT_MARGIN * presolver.typical_open:
        return Heuristic.WINDOWS
    return Heuristic.TABU
