"""Why the linear model has no plan: what is short at a glance, or which rules conflict."""

import contextlib
import math

import numpy as np

from parallel_splp.engine.alarm import Alarm, CutShort
from parallel_splp.model.flows import exceeds
from parallel_splp.problems.linear import highs
from parallel_splp.problems.linear.advice import Advice
from parallel_splp.problems.linear.choices import covering
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.evaluation import Evaluator
from parallel_splp.problems.linear.model import STRUCTURE, Model
from parallel_splp.problems.linear.parts import Parts
from parallel_splp.problems.linear.relaxation import ADVICE_WORK, Relaxation
from parallel_splp.problems.linear.rules import CAPACITIES
from parallel_splp.support.errors import Impossible
from parallel_splp.support.notify import some

NEAREST, SINGLE_SOURCE = "--nearest-site", "--single-source"  # The rules that are not rows.
MOST_COLUMNS, TEST_WORK = 40_000, 2e8  # For HiGHS to say whether some of the rules have a plan.


def check_supply(posed: LinearDefinition) -> None:
    """Raise an error if a product has no maker, or if a level's capacity falls short in all."""
    orders, plants, *_ = posed.network
    needed = orders.totals(np.isinf(posed.unserved_costs))
    levels = []
    if plants:
        is_made = np.isfinite(plants.making_costs[~plants.closed]).any(axis=0)
        for product in np.flatnonzero(~is_made & needed.any(axis=0))[:1]:
            what = f"the product {orders.products[product]!r}" if orders.products else "anything"
            raise Impossible(
                f"{posed.name}: no plant makes {what}, for a demand of "
                f"{needed[:, product].max():.12g}"
            )
        levels.append(
            ("plants", plants.capacities[~plants.closed], plants.product_capacities[~plants.closed])
        )
    if not posed.network.has_direct_lanes:
        usable = ~posed.closed
        levels.append(("sites", posed.capacities_at_most[usable], posed.most_held[usable]))
    for level, shared, own in levels if posed.question.capacitated else ():
        held = np.append(
            np.minimum(own, shared[:, None]).sum(axis=0), np.minimum(own.sum(axis=1), shared).sum()
        )
        wanted = np.column_stack([needed, needed.sum(axis=1)])
        for scenario, product in np.argwhere(exceeds(wanted, held, wanted.max()))[:1]:
            what = f" for {orders.products[product]!r}" if product < len(orders.products) else ""
            when = f" in scenario {orders.scenarios[scenario]!r}" if orders.scenarios else ""
            demand = wanted[scenario, product]
            raise Impossible(
                f"{posed.name}: {demand - held[product]:.12g} of capacity is missing at the "
                f"{level}{what}{when}: demand is {demand:.12g}, and those that may open hold "
                f"{held[product]:.12g}"
            )
    stranded = np.isinf(posed.unserved_costs) & (
        np.bincount(posed.arcs.order, minlength=len(orders.amount)) == 0
    )
    if stranded.any():
        names = some([posed.places.customer_ids[k] for k in np.unique(orders.customer[stranded])])
        what = f" with {orders.products[orders.product[stranded][0]]!r}" if orders.products else ""
        raise Impossible(f"{posed.name}: no site or lane can serve customer {names}{what}")


def conflict(posed: LinearDefinition, model: Model, advice: Advice, alarm: Alarm) -> str:
    """For a model that is proved to have no plan. Each rule is dropped if the rest still conflict.

    If the time is up, or HiGHS cannot tell, more rules are named than would be enough.
    """
    rules = [
        rule for k, rule in enumerate(model.rules) if rule != STRUCTURE and k in model.row_rule
    ]
    rules += [NEAREST] if posed.question.nearest_site else []
    rules += [SINGLE_SOURCE] if posed.question.single_source else []
    with contextlib.suppress(CutShort):
        # The columns of lanes have the sites' capacities built in.
        for rule in [k for k in rules if k != CAPACITIES or not posed.network.plants]:
            others = [k for k in rules if k != rule]
            if _has_no_plan(_with_only(model, others), advice, alarm):
                rules = others
    reach = " within the distance limit" if posed.question.limits_distance else ""
    serving = f" and serves every customer{reach}" if posed.must_serve.any() else ""
    if len(rules) > 1:
        return f"these rules conflict: {'; '.join(rules)}. No plan keeps them all{serving}"
    return f"no plan keeps to {rules[0] if rules else 'the rules'}{serving}"


def _with_only(model: Model, rules: list[str]) -> Model:
    dropped = ~np.isin(
        model.row_rule, [k for k, rule in enumerate(model.rules) if rule in (*rules, STRUCTURE)]
    )
    integral = model.integral.copy()
    if not {NEAREST, SINGLE_SOURCE} & set(rules):
        integral[model.delivering] = False
    return model._replace(
        row_lower=np.where(dropped, -np.inf, model.row_lower),
        row_upper=np.where(dropped, np.inf, model.row_upper),
        integral=integral,
        farther_from=model.farther_from if NEAREST in rules else model.farther_from[:0],
    )


def _has_no_plan(model: Model, advice: Advice, alarm: Alarm) -> bool:
    parts = Parts(model)
    evaluator = Evaluator(parts, advice, alarm)
    chosen = covering(evaluator, np.ones(model.choices))
    if chosen is None or evaluator.plan_with(chosen).cost < math.inf:
        return chosen is None
    if len(model.cost) > MOST_COLUMNS:
        relaxation = Relaxation(parts, advice, chosen, ADVICE_WORK)
        relaxation.solve(alarm)
        return relaxation.bound > model.cost_range()[1]
    part = parts.entire()
    any_plan = part._replace(cost=0 * part.cost)
    return highs.solve(any_plan, 1.0, alarm, {}, most_work=TEST_WORK).end == highs.End.INFEASIBLE
