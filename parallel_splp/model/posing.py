"""From an instance and a question to the instance whose cheapest plan answers that question."""

import math
from dataclasses import replace

import numpy as np

from parallel_splp.geometry.costs import Pairs, assign, without_huge
from parallel_splp.model.definition import Definition, Kind
from parallel_splp.model.distance_limit import PairRules, allowed_pairs, within_other_limit
from parallel_splp.model.place_columns import CUSTOMER_LIMIT, SITE_LIMIT, UNSERVED_COST
from parallel_splp.model.question import Question
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import Impossible, InputError
from parallel_splp.support.notify import some


def pose(given: Kind, question: Question) -> Kind:
    """A count replaces a file's own. A formulation adds its own rules, such as capacities."""
    given = replace(given, costs=without_huge(given.costs))
    question = question.about(given)
    posed = replace(given, warnings=given.warnings + _cautions(given, question), cautions=())
    if question.has_count:
        fewest = question.open_count or question.min_open or 0
        posed = replace(posed, fewest=fewest, most=question.open_count or question.max_open)
    if question.aim.needs_count and posed.most is None and not question.limits_choice:
        raise InputError(f"--objective {question.objective} needs --open-count or --max-open")
    posed = with_costs_for(posed, question)
    has_other_way = given.supply and given.supply.has_direct_lanes
    must_serve = (posed.unserved is None or posed.must_serve.any()) and not has_other_way
    if must_serve and (posed.most or question.alternatives):
        posed = replace(posed, fewest=max(posed.fewest, 1))
    _check_count(posed)
    if must_serve and (given.allows_unserved or question.limits_pairs or question.own_penalties):
        _check_reach(given, posed, question)
    return posed


def with_costs_for(given: Kind, question: Question) -> Kind:
    """With the pairs that the `question` allows, at the costs that its objective gives them."""
    posed = replace(given, objective=question.aim)
    rules = _pair_rules(given, question)
    if question.limits_pairs:
        costs, distances = allowed_pairs(given, rules, as_list=question.full_within is not None)
        posed = replace(posed, costs=costs, distances=distances)
    posed = question.aim.applied_to(posed)
    if question.full_within is not None:
        posed = replace(posed, costs=_demand_lost(posed, rules, question.full_within))
    if question.prices_unserved:
        posed = replace(posed, unserved=_unserved_costs(given, question))
    return posed


def _cautions(given: Definition, question: Question) -> tuple[str, ...]:
    def is_set(name: str) -> bool:
        value = getattr(question, name, None)
        return value is not None and value is not False

    texts = [
        k.text for k in given.cautions if (not k.when or is_set(k.when)) and not is_set(k.unless)
    ]
    if question.within:
        of_sites, of_customers = given.districts(question.within)
        stray = [
            given.places.customer_ids[k] for k in np.flatnonzero(~np.isin(of_customers, of_sites))
        ]
        if stray:
            texts.append(
                f"{given.name}: no site has the {question.within} of customer {some(stray)}"
            )
    return tuple(texts)


def _pair_rules(given: Definition, question: Question) -> PairRules:
    rules = PairRules(math.inf if question.max_distance is None else question.max_distance)
    if question.own_limits:
        rules = rules._replace(own=(given.values_of(SITE_LIMIT), given.values_of(CUSTOMER_LIMIT)))
    if question.other_limit:
        rules = rules._replace(also=within_other_limit(given, question.other_limit))
    if question.within:
        rules = rules._replace(districts=given.districts(question.within))
    return rules


def _demand_lost(posed: Definition, rules: PairRules, full_within: float) -> Pairs:
    """Gradual coverage: demand * (distance - `full_within`) / (limit - `full_within`), from 0."""
    distances = posed.distances
    assert isinstance(distances, Pairs)
    customer = np.repeat(np.arange(posed.customers), np.diff(distances.start))
    fading = rules.limit_at(customer, distances.site) - full_within
    beyond = np.maximum(distances.cost - full_within, 0)
    share = np.divide(beyond, fading, out=np.zeros(len(beyond)), where=fading > 0)
    return replace(distances, cost=np.minimum(share, 1) * posed.places.demand[customer])


def _unserved_costs(given: Definition, question: Question) -> Array | None:
    """A customer's own price wins over the general one. Without either, it must be served."""
    general = math.inf if question.unserved_cost is None else question.unserved_cost
    prices = np.full(given.customers, general)
    if question.own_penalties:
        own = given.values_of(UNSERVED_COST)
        prices = np.where(own < np.inf, own, general)
    if len(prices) and np.isinf(prices).all():
        return None
    return np.where(prices < np.inf, np.nan_to_num(prices, posinf=0) * given.places.demand, np.inf)


def _check_count(posed: Definition) -> None:
    existing = np.count_nonzero(posed.forced)
    usable = np.count_nonzero(~posed.closed)
    if posed.fewest > usable:
        raise Impossible(
            f"{posed.name}: {posed.fewest:,} sites cannot be open: only {usable:,} may open"
        )
    if posed.most and posed.most < existing:
        raise Impossible(
            f"{posed.name}: {existing:,} sites exist already and count as open, but at most "
            f"{posed.most:,} may be; ask for {existing:,} or more"
        )


def _check_reach(given: Definition, posed: Definition, question: Question) -> None:
    cut_off = np.flatnonzero((posed.assign(~posed.closed)[0] < 0) & posed.must_serve)
    if not len(cut_off):
        return
    names = some([given.places.customer_ids[k] for k in cut_off.tolist()])
    needed = assign(given.measured, ~given.closed)[1][cut_off].max()
    if needed == math.inf:
        raise Impossible(f"{given.name}: no site can serve customer {names}")
    if question.within or question.own_limits or question.other_limit:
        site = f"site of the same {question.within}" if question.within else "site that may open"
        where = "is within the distance limit of" if question.limits_distance else "can serve"
        raise Impossible(f"{given.name}: no {site} {where} customer {names}")
    digits = 10.0 ** (5 - math.floor(math.log10(needed)))
    raise Impossible(
        f"{given.name}: no site is within {question.max_distance:g} of customer {names}. "
        f"--max-distance {math.ceil(needed * digits) / digits:.10g} would reach everyone"
    )
