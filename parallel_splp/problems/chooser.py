"""Which kind of problem a question is. Each kind has a folder of its own.

Most kinds are imported late, since other runs would only wait for them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_splp.engine.formulation import Formulation
from parallel_splp.engine.worker import Settings
from parallel_splp.geometry.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.objectives import COVERAGE, FEWEST_SITES, LEAST_COST, LONGEST_DISTANCE
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.posing import with_costs_for
from parallel_splp.model.question import Question
from parallel_splp.model.rules import COST_FUNCTION
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.problems.helpers.turns import helped
from parallel_splp.problems.large_map.formulation import LargeMap
from parallel_splp.problems.large_map.thresholds import is_large_map
from parallel_splp.problems.simple.formulation import Uncapacitated
from parallel_splp.support.errors import InputError

# It gives a formulation for the instances and questions that are its own, and None for the rest.
Recogniser = Callable[[Definition, Question], Formulation[Any] | None]
_added: list[Recogniser] = []


def add_problem(recognise: Recogniser) -> None:
    """From outside this folder. It is asked before the kinds that are built in."""
    _added.append(recognise)


def _added_kind(given: Definition, question: Question) -> Formulation[Any] | None:
    return next(filter(None, (recognise(given, question) for recognise in _added)), None)


def is_added_kind(given: Definition, question: Question) -> bool:
    """Such a problem gets the entire instance, however large it is."""
    return _added_kind(given, question) is not None


def is_spread(given: Definition, settings: Settings) -> bool:
    """Whether each rank is to hold only a region of the customers."""
    return not is_added_kind(given, settings.parameters) and is_large_map(given, settings)


def formulation_for_run(given: Definition, settings: Settings) -> Formulation[Any]:
    """On rank 0, or together for a spread map."""
    if isinstance(given, SpreadMap):
        return LargeMap(given, settings)
    formulation = formulation_for(given, settings.parameters, settings.records_proof)
    question = settings.parameters.about(given)
    is_linear = question.aim.is_a_sum and not (question.written or is_added_kind(given, question))
    if not is_linear or settings.needs_every_site or formulation.bound_rests_on:
        return formulation
    # Without capacities or reach, our tree is far quicker than HiGHS.
    return helped(formulation, asks_highs=bool(question.capacitated or question.limits_pairs))


def formulation_for(
    given: Definition, question: Question, records_proof: bool = False
) -> Formulation[Any]:
    """For an instance that one rank holds whole."""
    question = question.about(given)
    if added := _added_kind(given, question):
        return added
    if question.written == COST_FUNCTION:
        from parallel_splp.problems.custom.formulation import Custom

        return Custom()
    if question.has_rules or (question.nearest_site and not _goes_to_nearest(given, question)):
        from parallel_splp.problems.linear.formulation import Linear

        return Linear()
    if question.capacitated:
        from parallel_splp.problems.capacitated.formulation import Capacitated

        return Capacitated()
    if question.aim == LEAST_COST and not question.limits_pairs:
        return Uncapacitated()
    if question.aim == COVERAGE:
        from parallel_splp.problems.covering.demand.formulation import MostDemand

        return MostDemand()
    from parallel_splp.problems.covering.formulation import Covering
    from parallel_splp.problems.covering.within_reach import WithinReach

    # Dominated sites may be in an alternative, and the checker knows nothing of them.
    needs_lists = bool(question.alternatives) or records_proof
    needs_lists |= isinstance(question, Parameters) and question.preset == "paper"
    counts_sites = question.aim == FEWEST_SITES and not (question.has_count or needs_lists)
    return Covering() if counts_sites or question.aim == LONGEST_DISTANCE else WithinReach()


def _goes_to_nearest(given: Definition, question: Question) -> bool:
    """Whether each customer's cheapest open site is a nearest one, and can always take it."""
    if question.capacitated or (question.full_within is not None and question.own_limits):
        return False
    if isinstance(given.costs, Points) or not (question.aim.counts_costs and given.distances):
        return True
    start, _, cost = given.costs.rows()
    customer = np.repeat(np.arange(given.customers), np.diff(start))
    order = np.lexsort((cost, given.distances.rows().cost, customer))
    falls = cost[order][1:] < cost[order][:-1]
    return not (falls & (np.diff(customer) == 0)).any()


def posed_for(given: Definition, question: Question) -> Definition:
    """With all the rules of its kind of problem."""
    posed: Definition = formulation_for(given, question).pose(given, question)
    return posed


def as_stated(given: Definition) -> tuple[Formulation[Any], Definition]:
    """With the columns that the user has named, and not tested for whether it has any plan."""
    question = Question().about(given)
    if question.has_rules:
        raise InputError(
            f"{given.name}: its plans are more than a set of sites, so solve it instead"
        )
    posed = with_costs_for(given, question)
    if question.capacitated:
        from parallel_splp.problems.capacitated.delivery import with_capacities

        posed = with_capacities(posed, question)
    return formulation_for(given, question), posed
