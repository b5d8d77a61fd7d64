"""Putting words, tables, the map and charts together on one page."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from plotly.offline import get_plotlyjs

from parallel_splp.model.answer import Answer, objective
from parallel_splp.model.large_answer import abridged
from parallel_splp.model.tables import (
    differences,
)
from parallel_splp.report import words
from parallel_splp.report.charts import (
    Chart,
    distance_chart,
    for_plotly,
    search_charts,
    sweep_charts,
    target_charts,
)
from parallel_splp.report.network_map import switches
from parallel_splp.report.plan_map import MOST_POINTS, MapMaker, has_map
from parallel_splp.report.sheets import MOST_CUSTOMER_ROWS, Sheet, sheets_of
from parallel_splp.report.templates import template
from parallel_splp.report.tiles import OPEN_STREET_MAP, Tiles
from parallel_splp.runs.benchmark import ledger
from parallel_splp.runs.benchmark.comparison import tables
from parallel_splp.storage import sweep_folder
from parallel_splp.storage.run_file import opened_answer
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import counted
from parallel_splp.writers import summary
from parallel_splp.writers.number_formats import listed, number
from parallel_splp.writers.sweep_table import open_site_names, sweep_rows
from parallel_splp.writers.wording import wording_of

MOST_MAP_POINTS = 30_000  # Over all plans of a page.


class View(NamedTuple):
    """One of the plans that the page can show."""

    label: str
    result: Answer
    sentences: list[str]

    @classmethod
    def of(cls, label: str, result: Answer, certainty: str = "") -> "View":
        return cls(label, result, [*words.sentences(result), certainty or words.certainty(result)])


@dataclass(frozen=True)
class Page:
    title: str
    views: list[View] = field(default_factory=list)
    lead: str = ""
    charts: list[Chart] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    search: list[Chart] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)

    def html(self, tiles: Tiles | None = None) -> str:
        results = [view.result for view in self.views]
        count = len(self.views) or 1
        maps = []
        data = dict[str, object]()
        lacks_outlines = False
        tiles = tiles if results and results[0].places.geographic else None
        if results and has_map(results[0]):
            maker = MapMaker(results[0], min(max(MOST_MAP_POINTS // count, 30), MOST_POINTS))
            maps = [maker.of(result) for result in results]
            lacks_outlines = maker.lacks_outlines and not tiles
            data = {
                "maps": [k.traces for k in maps],
                "layout": maker.layout(tiles.credit if tiles else None),
                "geographic": results[0].places.geographic,
                "unit": results[0].distance_unit if maker.shows_distances(results[0]) else "",
                "tiles": tiles.url if tiles else "",
            }
        return template("report/page.html").render(
            page=self,
            sheets=[sheets_of(result, count) for result in results],
            distances=[distance_chart(result) for result in results],
            maps=maps,
            switches=switches(results[0]) if maps else {},
            data=data,
            tiles=tiles,
            lacks_outlines=lacks_outlines,
            needs_referer=bool(tiles and tiles.origin == OPEN_STREET_MAP.origin),
            library=get_plotlyjs(),
            for_plotly=for_plotly,
        )


def make_page(source: Path | Answer) -> Page:
    if isinstance(source, Answer):
        return _run_page(abridged(source, MOST_CUSTOMER_ROWS))
    if not source.is_dir():
        with opened_answer(source) as result:
            return make_page(result)
    return _sweep_page(source) if sweep_folder.is_sweep(source) else _benchmark_page(source)


def _run_page(result: Answer) -> Page:
    views = [View.of("Best plan", result)]
    rows = []
    for place, plan in enumerate(result.alternatives, 1):
        opens, closes = (listed(ids, 5) for ids in differences(result, plan.open_sites))
        extra = plan.cost - result.cost
        order = "proved" if plan.proved else "not proved"
        rows.append((place, opens, closes, extra, order))
        said = f"This is alternative {place}, worse than the best plan by {number(extra)}."
        other = replace(result, **plan.as_fields())
        views.append(
            View.of(f"Alternative {place}", other, f"{said} Its place in the order is {order}.")
        )
    header = (
        "Alternative",
        "Opens",
        "Closes",
        wording_of(result).extra.capitalize(),
        "Order",
    )
    settings = (f"{k} {v}" for k, v in result.parameters.items() if v is not None)
    facts = [
        *(fact for fact in summary.facts(result) if fact[0] in ("Status", "Stopped", "Search")),
        ("Tree", f"{result.nodes:,} nodes" if result.nodes else "not searched; --prove does that"),
        ("Strategy", result.strategy or "not recorded"),
        ("Run file", result.output.name if result.output else "none"),
        ("Instance", f"{result.instance_name}, SHA-256 {result.checksum}"),
        ("Settings", ", ".join(settings).replace("_", "-")),
        ("Versions", ", ".join(f"{k} {v}" for k, v in result.versions.items())),
    ]
    sheets = [Sheet("Next-best plans", header, rows)] if rows else []
    title = Path(result.instance_name).name
    return Page(title, views, sheets=sheets, search=search_charts(result), facts=facts)


def _sweep_page(folder: Path) -> Page:
    plan, cases = sweep_folder.read_plan(folder), sweep_folder.read_cases(folder)
    option = plan["option"]
    views = []
    for value, result, *_ in cases:
        label = (
            counted(int(value), "site")
            if option == "open_count"
            else f"{option.replace('_', ' ').capitalize()} {value:,}"
        )
        views += [View.of(label, result)] if result else []
    if not views:
        raise InputError(f"{folder}: the sweep has no case with a plan yet")
    figures = objective(views[0].result).figure, "mean_distance", "longest_distance"
    names = option, "status", *dict.fromkeys(figures)
    rows = [
        [*(row[k] for k in names), listed(open_site_names(case), 6)]
        for row, case in zip(sweep_rows(option, cases), cases, strict=True)
    ]
    header = [*(k.replace("_", " ").capitalize() for k in names), "Sites"]
    note = "".join([case.note for case in cases if case.note][-1:])
    lead = f"{counted(len(cases), 'case')} compared. Choose one to see its plan."
    sheet = Sheet("All cases", header, rows, note)
    return Page(Path(plan["name"]).name, views, lead, sweep_charts(option, cases), [sheet])


def _benchmark_page(folder: Path) -> Page:
    plan, outcomes = ledger.read_plan(folder), ledger.read_outcomes(folder)
    if not outcomes:
        raise InputError(f"{folder}: the benchmark has no finished run yet")
    instances = counted(len({run.instance for run in outcomes}), "instance")
    lead = f"{sum(run.hit for run in outcomes):,} of {len(outcomes):,} runs hit, on {instances}."
    charts = target_charts(outcomes, plan["families"], list(plan["configurations"]))
    sheets = [Sheet(k.title, k.rows[0], k.rows[1:]) for k in tables(outcomes, plan)]
    return Page(f"Benchmark {folder.resolve().name}", [], lead, charts, sheets)
