"""Putting facts, tables and pictures together on one page."""

import base64
import io
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import matplotlib

from parallel_splp.benchmark import ledger
from parallel_splp.benchmark.comparison import TextTable, tables
from parallel_splp.model.tables import rows_of, site_columns
from parallel_splp.report.answer_figures import plan_map, site_loads
from parallel_splp.report.search_figures import search_pictures
from parallel_splp.report.style import STYLE, Picture
from parallel_splp.report.target_figures import time_to_target
from parallel_splp.storage.run_file import load
from parallel_splp.support.errors import InputError
from parallel_splp.writers import summary


@dataclass(frozen=True)
class Section:
    heading: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)


@dataclass(frozen=True)
class Page:
    title: str
    headlines: list[tuple[str, str]]
    sections: list[Section]

    @property
    def pictures(self) -> list[Picture]:
        return [picture for section in self.sections for picture in section.pictures]

    def html(self) -> str:
        def embed(picture: Picture) -> str:
            return base64.b64encode(render(picture, "png", 150)).decode()

        source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        return template.render(page=self, embed=embed)


def render(picture: Picture, kind: str, dpi: int) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # An id in a script that the font lacks.
        picture.figure.savefig(image, format=kind, dpi=dpi)
    return image.getvalue()


def make_page(source: Path) -> Page:
    with matplotlib.rc_context(STYLE):
        return _benchmark_page(source) if source.is_dir() else _run_page(source)


def _run_page(path: Path) -> Page:
    result = load(path)
    headlines = [
        ("cost", summary.amount(result.cost)),
        ("proven gap", summary.percent(result.gap)),
        ("open sites", f"{len(result.open_sites):,} of {len(result.places.site_ids):,}"),
        ("customers", f"{len(result.assignment):,}"),
    ]
    sites = TextTable(
        "Open sites",
        [
            list(columns := site_columns(result)),
            *([str(k) for k in row] for row in rows_of(columns)),
        ],
        1,
    )
    pictures = [picture for picture in (plan_map(result), site_loads(result)) if picture]
    settings = (f"{k} {v}" for k, v in result.parameters.items() if v is not None)
    record = [
        ("Run file", path.name),
        ("Instance", f"{result.instance_name}, SHA-256 {result.checksum}"),
        ("Settings", ", ".join(settings).replace("_", "-")),
        ("Versions", ", ".join(f"{k} {v}" for k, v in result.versions.items())),
    ]
    alone = [("Islands", "one, so no migrants")] if result.islands == 1 else []
    sections = [
        Section(
            "The answer",
            [("Warning", k) for k in result.warnings] + summary.facts(result),
            pictures,
            [sites],
        ),
        Section("The search", alone, search_pictures(result)),
        Section("The run", record),
    ]
    return Page(Path(result.instance_name).name, headlines, sections)


def _benchmark_page(folder: Path) -> Page:
    plan, outcomes = ledger.read_plan(folder), ledger.read_outcomes(folder)
    if not outcomes:
        raise InputError(f"{folder}: the benchmark has no finished run yet")
    headlines = [
        ("runs", f"{len(outcomes):,}"),
        ("hits", f"{sum(run.hit for run in outcomes):,}"),
        ("instances", f"{len({run.instance for run in outcomes}):,}"),
        ("configurations", str(len(plan["configurations"]))),
    ]
    curves = time_to_target(outcomes, plan["families"], list(plan["configurations"]))
    sections = [
        Section("Time to target", pictures=curves),
        Section("Comparison", tables=tables(outcomes, plan)),
    ]
    return Page(f"Benchmark {folder.resolve().name}", headlines, sections)
