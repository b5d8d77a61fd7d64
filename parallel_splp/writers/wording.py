"""How each objective is put into words: as lines of the summary, and as sentences of the page."""

import math
from collections.abc import Callable
from functools import partial

from parallel_splp.geometry.units import measure
from parallel_splp.model.answer import Answer, objective, totals_of
from parallel_splp.model.objectives import (
    COVERAGE,
    FEWEST_SITES,
    LEAST_COST,
    LONGEST_DISTANCE,
    OWN_COST,
)
from parallel_splp.model.outputs import Quantity
from parallel_splp.model.tables import (
    added_facts,
    customer_names,
    farthest_customers,
    unserved_totals,
)
from parallel_splp.support.notify import counted
from parallel_splp.writers.number_formats import (
    few,
    format_for,
    length,
    listed,
    number,
    percent,
    share,
)

Line = tuple[str, str]  # A label and its text.
WHOLE_MARGIN = 1e-9  # By which a bound may exceed a whole number and still stand for it.


class Wording:
    """The words for one result. These are for the least cost."""

    extra = "extra cost"  # What an alternative has, against the best plan.
    figure = "cost"  # What the objective's `figure` is called.

    def __init__(self, result: Answer) -> None:
        self.result = result
        self.written = format_for(result)

    def lines(self) -> list[Line]:
        """The plan's value and its bound."""
        result, written = self.result, self.written
        unserved = unserved_totals(result)
        service = result.service_cost - unserved.cost
        parts = f"fixed {written(result.fixed_cost)} + service {written(service)}"
        if unserved.customers:
            parts += f" + unserved {written(unserved.cost)}"
        parts += "".join(f" + {what} {written(cost)}" for what, cost in self.other_costs.items())
        return [
            ("Cost", f"{written(result.cost)} ({parts})"),
            ("Lower bound", f"{written(result.lower_bound)} (gap {percent(result.gap)})"),
        ]

    @property
    def other_costs(self) -> dict[str, float]:
        """Facts that are costs are parts of the whole."""
        facts = (k for k in added_facts(self.result) if k.quantity == Quantity.COST)
        return {k.name.removesuffix("_cost").replace("_", " "): float(k.values[0]) for k in facts}

    def existing_lines(self, alone: float) -> list[Line]:
        """The plan against the existing sites, which cost this much `alone`."""
        if alone == math.inf:
            return [("Saving", "none to state: the existing sites cannot serve every customer")]
        saving = alone - self.result.cost
        part = f" ({percent(saving / abs(alone))})" if alone else ""
        against = f"against {self.written(alone)} for the existing sites alone"
        return [("Saving", f"{self.written(saving)}{part} {against}")]

    def sentences(self) -> list[str]:
        """What the plan achieves, also against the existing sites."""
        result = self.result
        penalty = unserved_totals(result).cost
        parts = {
            "the sites": result.fixed_cost,
            "service": result.service_cost - penalty,
            "demand that goes unserved": penalty,
        } | self.other_costs
        named = [f"{number(cost)} for {what}" for what, cost in parts.items() if cost]
        ending = f": {listed(named)}." if len(named) > 1 else "."
        said = [f"It costs {number(result.cost)}{ending}"]
        alone = result.existing_cost
        if alone == math.inf:
            said.append("The existing sites alone cannot serve every customer.")
        elif alone is not None and alone != result.cost:
            change = number(abs(alone - result.cost))
            if alone:
                change += f" ({share(abs(1 - result.cost / alone))})"
            verb = f"saves {change} against" if result.cost < alone else f"is {change} more than"
            said.append(f"That {verb} the existing sites alone.")
        return said

    def bound_sentence(self) -> str:
        return f"No plan can be more than {share(self.result.gap)} cheaper."

    def within(self, write: Callable[[float], str]) -> str:
        """The reach of a site, with each distance as `write` gives it."""
        asked = self.result.parameters
        limits = [write(asked["max_distance"])] if asked.get("max_distance") is not None else []
        if stated := measure(asked.get("other_limit") or ""):
            limits.append(f"{stated[0]:g} {stated[1].name}")
        if asked.get("own_limits"):
            limits.append("each place's own limit")
        said = f"within {' and '.join(limits)}"
        if asked.get("full_within") is not None:
            said += f", counted fully up to {write(asked['full_within'])}"
        return said

    def with_unit(self, distance: float) -> str:
        return f"{self.written(distance)} {self.result.distance_unit}".strip()


class CoverageWording(Wording):
    extra = "less covered"
    figure = "demand covered"

    @property
    def _demand(self) -> float:
        return totals_of(self.result).all_demand

    @property
    def _share(self) -> float:
        return self.result.covered_demand / (self._demand or 1)

    def lines(self) -> list[Line]:
        result, written = self.result, self.written
        covered = f"{written(result.covered_demand)} of {written(self._demand)}"
        within = self.within(self.with_unit)
        return [
            ("Covered", f"{covered} ({percent(self._share)}) {within}"),
            ("Upper bound", f"no plan covers over {written(self._demand - result.lower_bound)}"),
        ]

    def existing_lines(self, alone: float) -> list[Line]:
        covered = self.written(self._demand - alone)
        return [("Existing", f"the existing sites alone cover {covered}")]

    def sentences(self) -> list[str]:
        result = self.result
        within = self.within(partial(length, result))
        figures = f"{number(result.covered_demand)} of {number(self._demand)}"
        said = [f"That brings {share(self._share)} of the demand {within}: {figures}."]
        if (alone := result.existing_cost) is not None:
            said.append(f"The existing sites alone cover {number(self._demand - alone)}.")
        return said

    def bound_sentence(self) -> str:
        return f"No plan covers more than {number(self._demand - self.result.lower_bound)}."


class FewestSitesWording(Wording):
    extra = "extra sites"
    figure = "number of sites"

    @property
    def _fewest(self) -> int:
        return math.ceil(self.result.lower_bound - WHOLE_MARGIN)

    def lines(self) -> list[Line]:
        within = self.within(self.with_unit)
        return [
            ("Sites", f"{self.result.cost:,.0f} reach everyone {within}"),
            ("Lower bound", f"no fewer than {self._fewest:,} can"),
        ]

    def existing_lines(self, alone: float) -> list[Line]:
        """If they reach everyone, they are the plan, and there is nothing to add."""
        return super().existing_lines(alone) if alone == math.inf else []

    def sentences(self) -> list[str]:
        within = self.within(partial(length, self.result))
        return [f"That brings every customer {within} of a site."]

    def bound_sentence(self) -> str:
        return f"It takes at least {counted(self._fewest, 'site')}."


class LongestDistanceWording(Wording):
    extra = "extra distance"
    figure = "longest trip"

    @property
    def _farthest(self) -> list[str]:
        return customer_names(self.result, farthest_customers(self.result))

    def lines(self) -> list[Line]:
        result = self.result
        return [
            ("Longest trip", f"{self.with_unit(result.cost)}, that of {few(self._farthest, 6)}"),
            ("Lower bound", f"{self.with_unit(result.lower_bound)} (gap {percent(result.gap)})"),
        ]

    def existing_lines(self, alone: float) -> list[Line]:
        if alone == math.inf:
            return super().existing_lines(alone)
        longest = self.written(alone)
        return [("Existing", f"with the existing sites alone, the longest trip is {longest}")]

    def sentences(self) -> list[str]:
        result = self.result
        who = listed(self._farthest, 5)
        said = [f"The longest trip is then {length(result, result.cost)}. It is that of {who}."]
        if (alone := result.existing_cost) is not None and alone < math.inf:
            said.append(f"With the existing sites alone it is {length(result, alone)}.")
        return said

    def bound_sentence(self) -> str:
        least = length(self.result, self.result.lower_bound)
        return f"In every plan, someone travels at least {least}."


class OwnCostWording(Wording):
    def lines(self) -> list[Line]:
        return [
            ("Cost", f"{self.written(self.result.cost)}, by the cost function"),
            ("Lower bound", "none: a cost function gives no bound"),
        ]

    def sentences(self) -> list[str]:
        return [f"By the cost function, it costs {number(self.result.cost)}."]

    def bound_sentence(self) -> str:
        return "A cost function gives no bound on how much better a plan could be."


_WORDINGS = {
    OWN_COST: OwnCostWording,
    LEAST_COST: Wording,
    COVERAGE: CoverageWording,
    FEWEST_SITES: FewestSitesWording,
    LONGEST_DISTANCE: LongestDistanceWording,
}


def wording_of(result: Answer) -> Wording:
    """With further costs, a plan's value no longer counts sites or demand."""
    plain = Wording(result)
    return plain if plain.other_costs else _WORDINGS[objective(result)](result)
