"""Turn a run file, or the folder of a sweep or a benchmark, into one page that works offline."""

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from parallel_splp.cli.invocation import Invocation
from parallel_splp.model.answer import Answer
from parallel_splp.report.tiles import Tiles, tiles_from
from parallel_splp.support.errors import InputError
from parallel_splp.support.extras import require
from parallel_splp.support.files import atomic_write, check_distinct, check_writable
from parallel_splp.support.notify import to_stderr

if TYPE_CHECKING:
    from parallel_splp.report.page import Page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="RUN.h5", help="a run file, or such a folder")
    add("--output", type=Path, metavar="FILE.html", help="RUN.html, or report.html in the folder")
    add_map_arguments(add)
    add("--figures", type=Path, metavar="FOLDER", help="also save each figure there")
    add("--format", choices=("png", "pdf"), default="png", help="of those figures (png)")
    add("--overwrite", action="store_true", help="replace files; an earlier report always is")


def add_map_arguments(add: Callable[..., object]) -> None:
    add("--basemap", action="store_true", help="OpenStreetMap under the map, from the network")
    add("--tiles", metavar="URL", help="other tiles than those, with {z}, {x} and {y}")
    add("--tiles-credit", metavar="TEXT", help="the attribution that their provider asks for")


def tiles_in(options: argparse.Namespace) -> Tiles | None:
    return tiles_from(options.tiles, options.tiles_credit, options.basemap)


def is_installed() -> bool:
    return bool(find_spec("jinja2") and find_spec("plotly"))


def _is_report(path: Path) -> bool:
    try:
        with open(path, "rb") as stream:
            return b'content="parallel_splp report"' in stream.read(400)
    except OSError:
        return False


def check_page(path: Path, overwrite: bool) -> None:
    if not is_installed():
        raise InputError("a report needs plotly and jinja2: install this package's report extra")
    check_writable(path, overwrite or (path.is_file() and _is_report(path)))


def _page_of(source: Path | Answer) -> "Page":
    from parallel_splp.report.page import make_page

    return make_page(source)


def write_page(path: Path, source: Path | Answer, tiles: Tiles | None) -> None:
    _write(path, _page_of(source), tiles)


def _write(path: Path, page: "Page", tiles: Tiles | None) -> None:
    if tiles and not (page.views and page.views[0].result.places.geographic):
        to_stderr("warning: --basemap needs longitude and latitude, so the page has none")
    with atomic_write(path) as stream:
        stream.write(page.html(tiles).encode(errors="replace"))


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    source: Path = options.source
    output = options.output or (
        source / "report.html" if source.is_dir() else source.with_suffix(".html")
    )
    held = [k for k in source.glob("*") if k.suffix in (".h5", ".json", ".csv", ".txt")]
    check_distinct([output], [source, *held])
    check_page(output, options.overwrite)
    tiles = tiles_in(options)
    page = _page_of(source)
    figures = _write_figures(page, options) if options.figures else []  # They may be refused.
    _write(output, page, tiles)
    print(output, *figures, sep="\n")
    return 0


def _write_figures(page: "Page", options: argparse.Namespace) -> list[Path]:
    require("matplotlib", "--figures")
    from parallel_splp.report.charts import distance_chart
    from parallel_splp.report.figures import pictures, render

    result = page.views[0].result if page.search else None
    charts = [
        *filter(None, [distance_chart(result) if result else None]),
        *page.charts,
        *page.search,
    ]
    drawn = {
        options.figures / f"{k}.{options.format}": v for k, v in pictures(result, charts).items()
    }
    check_distinct(drawn, [options.source])
    for path in drawn:
        check_writable(path, options.overwrite)
    for path, figure in drawn.items():
        with atomic_write(path) as stream:
            stream.write(render(figure, options.format))
    return list(drawn)
