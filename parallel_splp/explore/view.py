"""All that the page shows, as JSON. Whatever is HTML in it comes from the report's templates."""

import itertools
import math
import threading
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np

from parallel_splp.explore import comparing
from parallel_splp.explore.changes import Changes
from parallel_splp.explore.comparing import Difference
from parallel_splp.explore.session import BASELINE, MOST_NAMES, Outcome, Session
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import relative_gap
from parallel_splp.model.definition import labels_of
from parallel_splp.model.new_sites import why_no_new_sites
from parallel_splp.model.parameters import settings_from
from parallel_splp.model.place_columns import CAPACITY
from parallel_splp.model.tables import site_names, unserved_totals
from parallel_splp.readers.instance import definition_of
from parallel_splp.report import words
from parallel_splp.report.plan_map import MOST_POINTS, MapMaker, has_map
from parallel_splp.report.sheets import sheets_of
from parallel_splp.report.templates import template
from parallel_splp.report.traces import INK, RED, Trace
from parallel_splp.writers.number_formats import length, listed, number, share
from parallel_splp.writers.wording import wording_of

AS_MANY_PLANS = 20  # The tables are as short as in a report of so many, so that they come quickly.
GREEN = "#00823b"


class View:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._lock = threading.Lock()
        self._numbers = itertools.count(1)
        self._drawn: tuple[Answer | None, Answer | None, dict[str, Any]] = None, None, {"number": 0}
        self._maker: tuple[bytes, MapMaker] | None = None

    def opening(self) -> dict[str, Any]:
        """What never changes."""
        baseline = self._session.baseline
        given = definition_of(baseline.instance)
        places, options = given.places, baseline.options
        own = given.columns.get(CAPACITY)
        capacities = np.broadcast_to(
            options.get("capacity", own.values if own else np.inf), given.sites
        )
        labels = labels_of(places, "site")
        asked = settings_from(options)[0].about(given)
        return {
            "ids": places.site_ids,
            "names": [labels.get(site, site) for site in places.site_ids],
            "statuses": np.select(
                [given.forced, given.closed], ["open", "closed"], "free"
            ).tolist(),
            "fixed_costs": given.fixed_costs.tolist(),
            "capacities": [k if k < math.inf else None for k in capacities.tolist()],
            "points": None if places.site_points is None else places.site_points.tolist(),
            "geographic": places.geographic,
            "unit": given.unit.name if given.unit else "",
            "no_new_sites": why_no_new_sites(given),
            "has_sizes": bool(given.sizes),
            "question": {
                "objective": asked.objective,
                "open_count": asked.open_count,
                "max_distance": options.get("max_distance"),
                "budget": asked.budget,
                "capacitated": bool(asked.capacitated),
            },
        }

    def state(self, known_plan: int) -> dict[str, Any]:
        """It lacks the plan with this number. The layout goes only to a page that has none."""
        session = self._session
        with session.lock:
            shown = session.shown
            outcome = replace(session.outcome_of(shown))
            named = {BASELINE: Changes()} | session.what_ifs.named
            rows = [(name, k == shown, replace(session.outcome_of(k))) for name, k in named.items()]
            result = session.last_plan
            state: dict[str, Any] = {
                "version": session.version,
                "changes": asdict(shown),
                "can_undo": len(session.what_ifs.steps) > 1,
                "notice": session.notice,
            }
        baseline = rows[0][2].result
        state |= {
            "status": _status(outcome, has_earlier_plan=bool(result)),
            "advice": outcome.advice,
            "is_current": bool(outcome.result),
            "is_done": outcome.is_done,
            "what_ifs": [_row(*row, baseline) for row in rows],
        }
        if result and (plan := self._plan(result, baseline))["number"] != known_plan:
            state["plan"] = plan if known_plan else plan | {"layout": self._layout(result)}
        return state

    def _layout(self, result: Answer) -> dict[str, Any] | None:
        with self._lock:
            return self._maker_for(result).layout() if has_map(result) else None

    def _maker_for(self, result: Answer) -> MapMaker:
        sites = np.asarray(result.places.site_points).tobytes()
        if not self._maker or self._maker[0] != sites:
            self._maker = sites, MapMaker(result)
        return self._maker[1]

    def _plan(self, result: Answer, baseline: Answer | None) -> dict[str, Any]:
        with self._lock:
            if self._drawn[0] is not result or self._drawn[1] is not baseline:
                self._drawn = result, baseline, self._rendered(result, baseline)
            return self._drawn[2]

    def _rendered(self, result: Answer, baseline: Answer | None) -> dict[str, Any]:
        parts: Any = template("report/parts.html").module
        changes = None
        said = [] if baseline else ["The baseline has no plan to compare with."]
        if baseline and baseline is not result:
            changes = comparing.difference(baseline, result)
            said = comparing.sentences(baseline, result, changes)
        plan: dict[str, Any] = {
            "number": next(self._numbers),
            "decision": words.decision(result),
            "answer": str(parts.answer(result, words.sentences(result))),
            "differences": said,
            "tables": "".join(map(parts.table, sheets_of(result, AS_MANY_PLANS))),
            "open": result.open_site_ids,
            "closes": changes.closed if changes else [],
        }
        if not has_map(result):
            return plan
        maker = self._maker_for(result)
        traces, note = maker.of(result)
        traces = [k for k in traces if k.get("visible", True)]
        marks = _marks(maker, result, changes) if changes else []
        return plan | {"traces": traces + marks, "note": note}


def _marks(maker: MapMaker, result: Answer, changes: Difference) -> list[Trace]:
    place = {site: k for k, site in enumerate(result.places.site_ids)}
    traces = []
    for name, shares, colour in (
        ("Moves", changes.moved, INK),
        ("Loses service", changes.lost, RED),
    ):
        points = maker.at.customers[shares > 0]
        points = points[:: len(points) // MOST_POINTS + 1]
        ring = {"size": 13 if len(shares) < 1000 else 7, "symbol": "circle-open", "color": colour}
        traces.append(maker.pen.marks(name, points, [], **ring))
    for name, ids, colour in (("Opens", changes.opened, GREEN), ("Closes", changes.closed, RED)):
        points = maker.at.sites[[place[site] for site in ids if site in place]]
        ring = {"size": 28, "symbol": "circle-open", "color": colour}
        traces.append(maker.pen.marks(name, points, [], line={"width": 3}, **ring))
    return [trace for trace in traces if trace["x"]]


def _status(outcome: Outcome, has_earlier_plan: bool) -> str:
    result = outcome.result
    if not result:
        kept = " The last plan is still shown." * has_earlier_plan
        return ("No plan was found for this question." if outcome.is_done else "Solving …") + kept
    if outcome.is_done:
        return words.certainty(result)
    bound = min(max(outcome.bound, result.lower_bound), result.cost)
    gap = f" The gap is {share(relative_gap(result.cost, bound))}." if bound > -math.inf else ""
    return f"Still solving …{gap}"


def _row(name: str, is_shown: bool, outcome: Outcome, baseline: Answer | None) -> dict[str, Any]:
    row = {"name": name, "is_shown": is_shown, "has_plan": bool(outcome.result)}
    if not (result := outcome.result):
        return row | {"cells": [outcome.advice or "not solved yet", *[""] * 5]}
    return row | {"cells": _cells(result, baseline)}


@lru_cache(maxsize=MOST_NAMES + 1)
def _cells(result: Answer, baseline: Answer | None) -> list[str]:
    figure, wording = comparing.figure_of(result), wording_of(result)
    change = ""
    if baseline and baseline is not result and wording_of(baseline).figure == wording.figure:
        difference = figure - comparing.figure_of(baseline)
        change = "+" * (difference > 0) + number(round(difference, 9))
    gap = f"within {share(result.gap)}" if result.lower_bound > -math.inf else "not proved"
    return [
        f"{wording.figure} {number(figure)}",
        change,
        listed(site_names(result, result.open_sites), 4),
        length(result, result.mean_distance),
        number(unserved_totals(result).demand),
        "proved" if result.status == "optimal" else gap,
    ]
