"""What the pages hold, against the run file."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import in_process

from parallel_splp import InputError, Instance, load, read_tables, solve
from parallel_splp.geometry.costs import Points
from parallel_splp.report.charts import distance_chart, search_charts
from parallel_splp.report.figures import pictures
from parallel_splp.report.page import make_page
from parallel_splp.report.plan_map import MapMaker
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.writers.number_formats import number, share

HOSTILE = "<script>$\\x$</script>"


def cells(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page)
    return [[html.unescape(k) for k in re.findall(r"<t[dh][^>]*>(.*?)</t", row)] for row in rows]


@pytest.mark.slow
def test_a_page_and_its_figures_match_the_run_file():
    Path("<b>.csv").write_text(f"site,x,y,fixed\n{HOSTILE},0,0,1\nB,9,0,2\nC,5,50,1\n")
    Path("c.csv").write_text("id,x,y,demand\n1,0,1,2\n2,9,1,3\n3,9,-2,4\n")
    result = solve(read_tables(sites="<b>.csv", customers="c.csv"), output="run.h5")
    in_process("report", "run.h5", "--figures", "figures", "--format", "pdf")
    page = Path("run.html").read_text()
    assert cells(page)[1:3] == [
        [HOSTILE, "new", "1", "2", "1", "2", "1", "1"],
        ["B", "new", "2", "7", "2", "11", "1.57", "2"],
    ]
    assert "It costs 16: 3 for the sites and 13 for service." in page
    assert "<h1>&lt;b&gt;.csv</h1>" in page and HOSTILE not in page
    assert Path("figures/map.pdf").read_bytes().startswith(b"%PDF")
    lines = pictures(result, [])["map"].axes[0].collections[0].get_segments()
    assert [line[1].tolist() for line in lines] == [[0, 0], [9, 0], [9, 0]]
    assert distance_chart(result).lines[0].y.tolist()[-2:] == pytest.approx([500 / 9, 100])


def test_the_curves_are_the_run_files_history(hard):
    result = load(hard.with_suffix(".h5"))
    drawn = {k: v.axes[0] for k, v in pictures(None, search_charts(result)).items()}
    for name, column in (
        ("island-best", "best_cost"),
        ("diversity", "diversity"),
        ("migrants", "migrants_accepted"),
    ):
        lines = [line.get_ydata() for line in drawn[name].lines]
        np.testing.assert_array_equal(np.transpose(lines), result.history[column])
    best, bound = (line.get_ydata()[-1] for line in drawn["convergence"].lines)
    assert (best, bound) == (result.cost, result.lower_bound)
    heights = [bar.get_height() for bar in drawn["time"].patches]
    timers = [*result.history["compute_seconds"][-1], *result.history["wait_seconds"][-1]]
    assert heights == pytest.approx(timers)


def test_a_short_run_shows_no_flat_charts():
    page = make_page(solve(Instance([4, 3], [[1, 6], [5, 1]]), seed=1)).html()
    assert re.findall(r'<figure data-name="(.*?)"', page) == ["distance"]


@pytest.mark.parametrize(
    "value, text",
    [
        (2378408.31848, "2,378,408"),
        (12.3456, "12.3"),
        (120.26, "120.3"),
        (0.012345, "0.0123"),
        (0, "0"),
        (100, "100"),
        (-1500.5, "-1,500"),
    ],
)
def test_numbers_are_written_for_people(value, text):
    assert number(value) == text and share(0.99999) == "99.9%"


def test_pooled_points_hold_all_the_demand():
    result = solve(generate("clustered", 1, 60, 900), max_distance=60, unserved_cost=99, seed=1)
    traces, note = MapMaker(result, 100).of(result)
    texts = [
        text for k in traces if k["name"] in ("Customer", "Unserved") for text in k["hovertext"]
    ]
    assert "pooled" in note and len(texts) <= 200
    assert sum(int(re.search(r"Demand (\d+)", k)[1]) for k in texts) == result.places.demand.sum()


def test_a_result_in_a_notebook():
    ids = [HOSTILE, "B"]
    result = solve(Instance([1, 1], [[1, 6], [5, 2], [9, 9]], site_ids=ids), unserved_cost=4)
    assert result.plan_frame().site.tolist()[:2] == ids and result.plan_frame().site.isna()[2]
    assert result.sites_frame().longest_distance.tolist() == [1, 2]
    assert "&lt;script&gt;" in result._repr_html_() and "<script" not in result._repr_html_()
    with pytest.raises(InputError, match="no coordinates"):
        result.map()
    result = solve(generate("euclidean", 1, 20, 50), seed=1)
    drawn = {trace.name: len(trace.x) for trace in result.map().data}
    assert (drawn["Customer"], drawn["New site"]) == (50, len(result.open_sites))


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
    assert page.count("<figure data-name") == 1 and "<i>" not in page.partition('id="data"')[0]


def test_sites_are_not_called_new_if_the_run_file_does_not_say_which_existed():
    costs = Points(*[np.array([[0.0, 0], [9, 0]])] * 2, np.ones(2), False)
    result = solve(Instance([1, 1], costs, open_sites=[0]))
    assert "New site" in make_page(result).html()
    page = make_page(replace(result, existing_sites=np.empty(0, int))).html()
    assert "Have 2 sites open, existing ones included" in page and "New site" not in page
    assert [row[1] for row in cells(page)[1:3]] == ["open", "open"]


def test_no_page_is_written_if_a_figure_is_refused():
    solve(generate("euclidean", 1, 5, 9), output="run.h5")
    Path("map.png").write_text("mine")
    assert "map.png" in in_process("report", "run.h5", "--figures", ".", status=2).stderr
    assert Path("map.png").read_text() == "mine" and not Path("run.html").exists()
