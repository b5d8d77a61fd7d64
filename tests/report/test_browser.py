"""The pages in a real browser, which is cut off from every network."""

import contextlib
import io
import math
import re
from pathlib import Path

import pytest
from support import answer, in_process

from parallel_splp.report.tiles import OPEN_STREET_MAP

IDS = "<script>alert(1)</script>", "</script><img src=x>", "=1+1", "<b>%{x}&amp;"
PLACES = "--sites", "sites.csv", "--customers", "customers.csv"


@pytest.fixture(autouse=True)
def places(scratch_folder):
    sites = [
        f"{name},{4 + k / 10},{52 + k % 2 / 10},{1 + k},{'open' * (k == 0)}"
        for k, name in enumerate(IDS)
    ]
    Path("sites.csv").write_text(
        "\n".join(["site,lon,lat,fixed,status", *sites, "far,4.2,52.3,900,"])
    )
    customers = [
        f"c{name},{4.02 + k / 10},{52.03 + k % 2 / 10},{10 + k}" for k, name in enumerate(IDS)
    ]
    Path("customers.csv").write_text(
        "\n".join(["id,lon,lat,demand", *customers, "lost,4.5,52.3,1"])
    )


@contextlib.contextmanager
def opened(browser, path, width=1200, requests=None):
    """Fails on any console error or dialog. Requests are answered here, with a blank tile."""
    from matplotlib.pyplot import imsave

    page, trouble, tile = (
        browser.new_page(viewport={"width": width, "height": 900}),
        [],
        io.BytesIO(),
    )
    imsave(tile, [[0]])

    def answer_here(route):
        (trouble if requests is None else requests).append(route.request.url)
        route.fulfill(
            body=tile.getvalue(),
            headers={"Access-Control-Allow-Origin": "*"},
            content_type="image/png",
        )

    page.route(re.compile("^http"), answer_here)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    for event in ("pageerror", "dialog"):
        page.on(event, lambda error: trouble.append(str(error)))
    page.goto(Path(path).resolve().as_uri())
    page.wait_for_selector("body[data-ready]")
    yield page
    page.close()
    assert trouble == []


def point_at(page, name, index):
    """The label under the pointer, over a point of the trace of this name."""
    page.locator("#map").scroll_into_view_if_needed()
    trace = page.evaluate("name => map.data.findIndex(k => k.name === name)", name)
    box = (
        page.locator("#map .scatterlayer .trace")
        .nth(trace)
        .locator(".point")
        .nth(index)
        .bounding_box()
    )
    page.mouse.move(0, 0)
    page.wait_for_timeout(100)
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.wait_for_selector("#map .hovertext").text_content()


@pytest.mark.slow
def test_hover_zoom_switch_and_sort_keep_ids_as_text(browser):
    asked = "--max-distance", 12, "--unserved-cost", 50, "--alternatives", 2
    found = answer(in_process(*PLACES, *asked, "--report", "page.html", "--json"))
    with opened(browser, "page.html") as page:
        assert page.locator("h2.decision:visible").inner_text() == (
            f"Keep the existing site and open 3 more: {IDS[1]}, {IDS[2]} and {IDS[3]}."
        )
        symbols = page.evaluate("map.data.filter(k => k.marker).map(k => k.marker.symbol)")
        assert len(set(symbols)) == 5
        assert point_at(page, "Existing site", 0).startswith(IDS[0])
        for k, name in enumerate(IDS):
            label = f"c{name}Demand {10 + k}Site {name}Distance 3.6"
            assert point_at(page, "Customer", k).startswith(label)
        assert point_at(page, "Unserved", 0) == "lostDemand 1Unserved"
        view = page.evaluate("map.layout.xaxis.range")
        page.mouse.wheel(0, -300)
        page.wait_for_function("left => map.layout.xaxis.range[0] > left", arg=view[0])

        sites = page.locator("section:visible table").first
        for expected in (IDS, IDS[::-1]):
            sites.get_by_role("button", name="Demand").click()
            assert sites.locator("td:first-child").all_inner_texts() == list(expected)

        page.select_option("#plan", "1")
        shown = page.evaluate("map.data.filter(k => k.text).flatMap(k => k.x).length")
        assert shown == len(found["alternatives"][0]["open_sites"]) == 3
        assert "alternative 1" in page.locator("section:visible").first.inner_text()
        page.click("summary")
        assert page.locator("img").count() == 0


@pytest.mark.slow
def test_a_sweep_fits_a_phone(browser):
    in_process("sweep", *PLACES, "--open-count", "1..4", "--output", "out")
    with opened(browser, "out/report.html", 375) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.locator("[data-name=trade-off] .point").count() == 4
        page.select_option("#plan", label="3 sites")
        assert page.evaluate("map.data.find(k => k.name === 'New site').x.length") == 2


@pytest.mark.slow
def test_only_a_basemap_asks_for_tiles_and_gives_their_credit(browser):
    in_process(*PLACES, "--report", "page.html", "--basemap")
    with opened(browser, "page.html", requests=(requests := [])) as page:
        page.wait_for_selector("#map image[href], #map image[*|href]", state="attached")
        assert "© OpenStreetMap contributors" in page.inner_text("body")
        exported = page.evaluate("Plotly.toImage(map, {format: 'svg'}).then(decodeURIComponent)")
        assert "© OpenStreetMap contributors" in exported and " km<" in exported
        assert page.is_visible("#no-referer") and page.is_hidden("#no-tiles")
    zoom = int(requests[0].split("/")[-3])
    row = (1 - math.asinh(math.tan(math.radians(52.1))) / math.pi) / 2 * 2**zoom
    assert (
        f"{OPEN_STREET_MAP.origin}/{zoom}/{int(184.2 / 360 * 2**zoom)}/{int(row)}.png" in requests
    )


@pytest.mark.slow
def test_other_tiles_have_their_own_credit_and_a_failure_is_told(browser):
    tiles = "--tiles", "http://127.0.0.1:9/t/{z}/{y}/{x}?key=1", "--tiles-credit", "<b>Survey"
    in_process(*PLACES, "--report", "page.html", *tiles)
    page = browser.new_page()
    page.route(re.compile("^http"), lambda route: route.abort())
    page.goto(Path("page.html").resolve().as_uri())
    assert "http://127.0.0.1:9" in page.wait_for_selector("#no-tiles").inner_text()
    assert "<b>Survey" in page.text_content("#map") and "OpenStreetMap" not in page.inner_text(
        "body"
    )
    page.close()
    for url in ("https://example.org/tiles", "https://a.org; script-src */{z}/{x}/{y}"):
        assert (
            "expected an address"
            in in_process(*PLACES, "--report", "x.html", "--tiles", url, status=2).stderr
        )


@pytest.mark.slow
def test_a_country_has_outlines_and_a_scale_that_follows_the_zoom(browser):
    Path("places.csv").write_text(
        "id,lon,lat,demand\na,4.9,52.4,90\nb,13.4,52.5,360\nc,11.6,48.1,150"
    )
    in_process("--places", "places.csv", "--open-count", 1, "--report", "page.html")
    with opened(browser, "page.html") as page:
        assert 1000 < page.evaluate("map.layout.shapes[0].path.length") < 50_000
        small, large, _ = page.evaluate("map.data.find(k => k.name === 'Customer').marker.size")
        assert large / small == pytest.approx(2, rel=0.05)
        before = page.text_content("#map .annotation-text")
        page.evaluate("Plotly.relayout(map, {'xaxis.range': [13, 14], 'yaxis.range': [61, 61.5]})")
        page.wait_for_function("map.layout.annotations[0].text === '10 km'")
        assert before == "100 km"


@pytest.mark.slow
def test_a_network_shows_its_plants_and_one_product_at_a_time(browser):
    Path("plants.csv").write_text(
        f"plant,lon,lat,kind\nP,4,52.5,{IDS[0]}\n{IDS[1]}!,4.4,52.5,oil\n"
    )
    Path("customers.csv").write_text(f"id,lon,lat,kind,demand\na,4,52,oil,1\nb,4,52.1,{IDS[0]},9\n")
    network = "--plants", "plants.csv", "--column", "product=kind", "--open-count", 1
    in_process(*PLACES, *network, "--report", "plan.html")
    shown = "document.getElementById('map').data.filter(k => k.visible !== false).map(k => k.name)"
    with opened(browser, "plan.html") as page:
        assert {"Plant", "Lane with up to 1", "Lane with up to 9"} <= set(page.evaluate(shown))
        page.select_option("[data-switch=product]", IDS[0])
        assert [k for k in page.evaluate(shown) if "Lane" in k] == ["Lane with up to 9"]
        assert page.evaluate(shown).count("Assignment") == 1
