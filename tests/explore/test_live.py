"""The whole path: a real server, and a real browser."""

import contextlib
import io
import json
import re
import socket
from pathlib import Path

import openpyxl
import psutil
import pytest
from exploring import exploring
from playwright.sync_api import expect
from support import cli
from town import TOWN, needs_osrm

pytestmark = pytest.mark.slow
IDS = "<img src=x onerror=alert(1)>", "</script>", "__proto__", "=1+1"


def test_it_answers_only_its_own_page():
    with exploring() as server:
        listening = psutil.Process(server.process.pid).net_connections()
        assert {k.laddr.ip for k in listening} == {"127.0.0.1"}
        undo = json.dumps({"undo": True})
        for path, body in (("/", None), ("/state", None), ("/download", None), ("/change", undo)):
            assert server.request(path, body, token="")[0] == 403
            assert server.request(path, body, token="é" + server.token)[0] == 403
            assert server.request(path, body, {"Host": "other.example"})[0] == 403
            assert server.request(path, body, {"Origin": "http://other.example"})[0] == 403
        assert server.request("/change", undo, {"Origin": f"http://{server.host}"})[0] == 200
        assert server.request("/change", b" " * 1_000_001)[0] == 413
        for question in ({"rules": "mine.py"}, {"output": "run.h5"}, {"budget": [1]}):
            assert server.request("/change", json.dumps({"show": {"question": question}}))[0] == 400
        for body in ("[" * 10_000, "{}", '{"show": 3}', '{"show": {"demand_factor": NaN}}'):
            assert server.request("/change", body)[0] == 400
        assert server.request("/download", kind="../what-ifs.json")[0] == 400
        assert server.request("/what-ifs.json")[0] == 404
        assert server.state()["plan"]["decision"].startswith("Keep the existing site")


def test_what_ifs_outlive_a_kill_and_a_folder_serves_one_page():
    with exploring("--output", "meeting") as server:
        server.ask(statuses={"Harbour": "closed"})
        server.send(name="No harbour")
        assert "still running" in cli("explore", "--output", "meeting", status=2).stderr
        server.process.kill()
        server.process.wait()
    with exploring("--output", "meeting") as server:
        state = server.state(until=lambda state: all(k["has_plan"] for k in state["what_ifs"]))
        assert [k["name"] for k in state["what_ifs"] if k["is_shown"]] == ["No harbour"]


def test_a_port_that_is_taken_gets_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"--port {port}: cannot be used" in cli("explore", "--port", port, status=2).stderr


@contextlib.contextmanager
def opened(browser, server, width=1300):
    """Fails on any error or dialog, and on a request to another address."""
    faults = []
    page = browser.new_page(viewport={"width": width, "height": 900})
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda sent: server.host in sent.url or faults.append(sent.url))
    page.goto(server.address)
    settle(page)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert not faults


def settle(page):
    page.wait_for_selector("body[data-state=done]", timeout=120_000)


def click_map(page, x, y):
    across, down = page.evaluate("point => map.projection()(...point)", [x, y])
    page.click("#map", position={"x": across, "y": down})


def enter(page, field, text):
    page.fill(field, text)
    page.press(field, "Enter")
    settle(page)


def test_a_meeting(browser):
    with exploring() as server, opened(browser, server) as page:
        differences, baseline = page.locator("#differences"), page.inner_text("#decision")
        assert "Harbour" in baseline
        click_map(page, 10, 37)
        page.click("text=Rule out")
        expect(differences).to_contain_text("Closes: Harbour")
        expect(differences).to_contain_text("Moves to another site")
        expect(page.locator("#legend")).to_contain_text("Closes")
        enter(page, "#name", "No harbour")

        click_map(page, 15, 25)
        expect(differences).to_contain_text("New 1")
        page.click("button:text-is('Keep')")
        enter(page, "#capacities", "100")
        expect(page.locator("#answer")).to_contain_text("Full: New 1")
        enter(page, "#demand", "150")
        enter(page, "#name", "Branch")
        shown = page.inner_text("#decision")
        enter(page, "#max_distance", "1")
        expect(page.locator("#advice")).to_contain_text("would reach everyone")
        assert page.inner_text("#decision") == shown
        page.click("#undo")
        expect(page.locator("#max_distance")).to_have_value("")

        rows = page.locator("#what-ifs tbody tr")
        expect(rows).to_have_count(3)
        with page.expect_download() as workbook:
            rows.nth(1).get_by_text("workbook").click()
        book = openpyxl.load_workbook(io.BytesIO(Path(workbook.value.path()).read_bytes()))
        assert "Harbour" not in [row[0].value for row in book["sites"]]
        with page.expect_download() as report:
            rows.nth(2).get_by_text("report").click()
        assert "New 1" in Path(report.value.path()).read_text()
        rows.first.get_by_text("Baseline").click()
        expect(page.locator("#decision")).to_have_text(baseline)
        expect(page.locator("#demand")).to_have_value("100")


def test_a_keyboard_is_enough_on_a_narrow_screen(browser):
    def tab_to(name):
        for _ in range(40):
            page.keyboard.press("Tab")
            if name in page.evaluate(
                "[document.activeElement.id, document.activeElement.innerText]"
            ):
                return
        pytest.fail(f"{name} cannot be reached")

    with exploring() as server, opened(browser, server, width=380) as page:
        tab_to("map")
        for key in ("+", "ArrowDown", "ArrowDown", "Enter"):
            page.keyboard.press(key)
        expect(page.locator("#differences")).to_contain_text("New 1")
        tab_to("site")
        page.keyboard.type("Harb")
        tab_to("Rule out")
        page.keyboard.press("Enter")
        expect(page.locator("#decision")).not_to_contain_text("Harbour")
        tab_to("open_count")
        page.keyboard.type("2\n")
        expect(page.locator("#decision")).to_have_text(re.compile("and open 1 more"))
        tab_to("undo")
        page.keyboard.press("Enter")
        expect(page.locator("#open_count")).to_have_value("")


def test_users_text_stays_text(browser):
    rows = (f"{name},{k},{k % 2},{k},1" for k, name in enumerate(IDS))
    Path("places.csv").write_text("\n".join(["id,x,y,demand,fixed cost", *rows]))
    with exploring("--places", "places.csv") as server, opened(browser, server) as page:
        for name in IDS[1:]:
            page.select_option("#site", name)
            page.click("text=Rule out")
            enter(page, "#name", name)
        expect(page.locator("#decision")).to_contain_text(IDS[0])
        expect(page.locator("#what-ifs td:first-child")).to_have_text(["Baseline", *IDS[1:]])
        across, down = page.evaluate("map.projection()(0, 0)")
        page.hover("#map", position={"x": across, "y": down})
        expect(page.locator("#tip")).to_contain_text(IDS[0])
        assert not page.locator("img").count()


@needs_osrm
def test_a_site_is_added_on_the_roads(browser):
    asked = "--objective", "coverage", "--max-distance", "3min", "--open-count", 3
    with exploring(*TOWN, *asked) as server, opened(browser, server) as page:
        click_map(
            page, *page.evaluate("[-30, Math.asinh(Math.tan(40.0075 * toRadians)) * toDegrees]")
        )
        page.click("button:text-is('Keep')")
        enter(page, "#open_count", "4")
        expect(page.locator("#differences")).to_contain_text("Opens: New 1.")
        expect(page.locator("#differences")).to_contain_text("of 2 customers")  # On the island.
        enter(page, "#max_distance", "1km")
        expect(page.locator("#answer")).to_contain_text("within 1 km")
