"""Turn a run file, or a benchmark's folder, into one HTML page that works offline."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from parallel_splp.cli.context import Context
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write, check_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="RUN.h5", help="a run file, or a benchmark's folder")
    add("--output", type=Path, metavar="FILE.html", help="RUN.html, or report.html in the folder")
    add("--figures", type=Path, metavar="FOLDER", help="also save each figure there")
    add("--format", choices=("png", "pdf"), default="png", help="of those figures (png)")
    add("--overwrite", action="store_true", help="replace files; an earlier report always is")


def _is_report(path: Path) -> bool:
    try:
        with open(path, "rb") as stream:
            return b'content="parallel_splp report"' in stream.read(400)
    except OSError:
        return False


def run(options: argparse.Namespace, context: Context) -> int:
    if not (find_spec("matplotlib") and find_spec("jinja2")):
        raise InputError("report needs matplotlib and jinja2: install this package's report extra")
    from parallel_splp.report.page import make_page, render

    source: Path = options.source
    page = make_page(source)
    output = options.output or (
        source / "report.html" if source.is_dir() else source.with_suffix(".html")
    )
    if output.resolve() == source.resolve():
        raise InputError(f"{output}: is the run file itself; give another --output")
    pictures = page.pictures if options.figures else []
    figures = {options.figures / f"{k.name}.{options.format}": k for k in pictures}
    check_writable(output, options.overwrite or _is_report(output))
    for path in figures:
        check_writable(path, options.overwrite)
    with atomic_write(output) as stream:
        stream.write(page.html().encode(errors="replace"))
    for path, picture in figures.items():
        with atomic_write(path) as stream:
            stream.write(render(picture, options.format, 300))
    print(output, *figures, sep="\n")
    return 0
