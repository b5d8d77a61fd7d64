"""What the pages hold, against the run file."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from support import in_process

from parallel_splp import load, read_tables, solve
from parallel_splp.report.page import make_page

HOSTILE = "<script>$\\x$</script>"


def cells(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page)
    return [[html.unescape(k) for k in re.findall(r"<t[dh][^>]*>(.*?)</t", row)] for row in rows]


def test_a_map_page_matches_its_run_file_and_escapes_everything():
    Path("<b>.csv").write_text(f"site,x,y,fixed\n{HOSTILE},0,0,1\nB,9,0,2\nC,5,50,1\n")
    Path("c.csv").write_text("id,x,y,demand\n1,0,1,2\n2,9,1,3\n3,9,-2,4\n")
    solve(read_tables(sites="<b>.csv", customers="c.csv"), output="run.h5")
    in_process("report", "run.h5", "--figures", "figures", "--format", "pdf")
    page = Path("run.html").read_text()
    assert cells(page)[1:] == [[HOSTILE, "1", "2", "1", "2"], ["B", "2", "7", "2", "11"]]
    assert "<b>16</b>cost" in page and "<h1>&lt;b&gt;.csv</h1>" in page
    assert "<script" not in page and not re.search(r'(src|href)="(?!data:)', page)
    assert Path("figures/map.pdf").read_bytes().startswith(b"%PDF")
    lines = make_page(Path("run.h5")).pictures[0].figure.axes[0].collections[0].get_segments()
    assert [line[1].tolist() for line in lines] == [[0, 0], [9, 0], [9, 0]]


def test_the_curves_are_the_run_files_history(hard):
    result = load(hard.with_suffix(".h5"))
    pictures = {k.name: k.figure.axes[0] for k in make_page(result.output).pictures}
    for name, column in (
        ("island-best", "best_cost"),
        ("diversity", "diversity"),
        ("migrants", "migrants_accepted"),
    ):
        drawn = [line.get_ydata() for line in pictures[name].lines]
        np.testing.assert_array_equal(np.transpose(drawn), result.history[column])
    best, bound = (line.get_ydata()[-1] for line in pictures["convergence"].lines)
    assert (best, bound) == (result.cost, result.lower_bound)
    heights = [bar.get_height() for bar in pictures["time"].patches]
    timers = [*result.history["compute_seconds"][-1], *result.history["wait_seconds"][-1]]
    assert heights == pytest.approx(timers)


def test_only_an_earlier_report_is_replaced_unasked(hard):
    options = "report", hard.with_suffix(".h5"), "--output", "page.html"
    Path("page.html").write_text("mine")
    assert "exists already" in in_process(*options, status=2).stderr
    in_process(*options, "--overwrite")
    assert in_process(*options).stdout == "page.html\n"


def test_a_benchmark_page(hard):
    Path("known.csv").write_text("instance,family,value\nhard,<i>,1e9\n")
    in_process("benchmark", hard, "--known", "known.csv", "--seeds", 3, "--output", "out")
    in_process("report", "out")
    page = Path("out/report.html").read_text()
    assert cells(page)[1][:3] == ["<i>", "default", "3/3"]
    assert page.count("<img") == 1 and "<i>" not in page
