"""The page, as a user meets it in a real browser."""

import io
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import sirwave
from browsing import CHROMIUM, Visit, chromium, expect
from support import cli_json, sir

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
SMALL_PLANE = {"geometry": "plane", "x": [-30, 30], "y": [-20, 20], "dx": 1}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, caplog):
    opened = []

    def open_page(source):
        explorer = sirwave.explore(source)
        opened.append((explorer, page := Visit(browser, explorer.url)))
        return page

    yield open_page
    for explorer, page in opened:
        page.page.close()
        explorer.close()
        assert page.errors == []
        host = re.escape(explorer.url.removeprefix("http"))
        assert [
            url for url in page.requests if not re.match(f"(blob:http|http|ws){host}", url)
        ] == []
    assert [each.message for each in caplog.get_records("call") if each.levelname == "ERROR"] == []


def figures(page):
    """Return R0, and the measured speed."""
    text = page.part("figures").inner_text()
    return [float(re.search(label + r"\s+([\d.]+)", text)[1]) for label in ("R0 =", "speed")]


def test_a_slider_gives_a_new_speed_and_a_bad_value_a_message(visit):
    page = visit("sir-wave")
    page.shows("figures", "1.4142")
    page.slide("parameters.R0", 0.75)
    page.shows("figures", re.compile(r"R0 = 4"))
    r0, speed = figures(page)
    assert speed == pytest.approx(2 * np.sqrt(0.5 * (r0 - 1)), rel=2e-4)
    points = "Bokeh.documents[0].get_model_by_name('wave.speed').data.x.length"
    page.page.wait_for_function(f"{points} == 2")

    page.type("parameters.gamma", -1)
    page.shows("message", "gamma")
    page.type("parameters.gamma", "0,5")
    page.shows("message", '"0,5" is not a number')
    page.type("parameters.gamma", "4/2")
    page.switch("draft")
    page.shows("heading", "draft accuracy")
    page.shows("figures", f"{2 * np.sqrt(2 * (r0 - 1)):.6g}")
    expect(page.part("message")).to_be_hidden()
    assert cli_json("run", page.download())["wave"]["speed"] == pytest.approx(
        figures(page)[1], 1e-3
    )


def test_outbreaks_and_barriers_are_drawn_and_downloaded(visit):
    title = '<img src="http://127.0.0.1:9/x"> $$a^2$$'
    times, seed = {"end": 60, "save_every": 2}, {"I": "0.01 * (r < 2)"}
    page = visit(sir(domain=SMALL_PLANE, title=title, time=times, initial=seed))
    page.shows("figures", "R0 = 2")
    page.shows("clock", "t = ")
    assert page.part("heading").inner_text() == title
    page.drag((10, -19), (10, 0))
    expect(page.control("parameters.barrier_width", "input")).to_be_visible()
    page.press("Undo")
    expect(page.control("parameters.barrier_width", "input")).to_be_hidden()
    page.sums_up(sirwave.run(page.download()))
    page.drag((20, -22), (10, 22))
    expect(page.control("parameters.barrier_width", "input")).to_be_visible()
    walled = sirwave.run(page.download())
    page.sums_up(walled)
    assert walled["R"][-1, 20, 40] > 0.7 and not walled["R"][-1, :, 52:].any()

    page.scrub(0.5)
    page.shows("clock", re.compile("t = (28|30)"))
    page.click(25.5, 10.5)
    page.holds("cases")
    result = sirwave.run(page.download())
    assert result["arrival_time"][30, 55] == pytest.approx(30, abs=1)
    page.sums_up(result)


def test_a_slow_click_and_a_late_drag_count_and_reset_clears_them(visit):
    seed = {"I": "0.01 * (r < 2)"}
    page = visit(sir(domain=SMALL_PLANE, time={"end": 1}, initial=seed))
    page.shows("clock", "t = ")
    page.click(-20.5, 10.5, rest_ms=600)
    page.holds("cases")
    page.drag((10, -22), (10, 22), rest_ms=600)
    page.holds("barrier_width")
    tables = tomllib.loads(Path(page.download()).read_text())
    assert [(each["x"], each["y"]) for each in tables["outbreaks"]] == [(-20.5, 10.5)]
    page.press("Reset")
    expect(page.control("parameters.barrier_width", "input")).to_be_hidden()
    assert "outbreaks" not in tomllib.loads(Path(page.download()).read_text())


def test_individuals_download_with_their_seed(visit):
    page = visit("sis")
    page.shows("figures", "R0 = 3")
    page.page.locator(".scenario select").select_option("lockdown")
    page.shows("figures", "R0 = 2.5")
    page.switch("individuals")
    page.shows("notes", "one outcome of chance")
    first = sirwave.run(page.download())
    page.sums_up(first)
    page.press("Roll again")
    expect(page.part("notes")).not_to_contain_text(str(sirwave.analyze(first)))
    second = sirwave.run(page.download())
    assert second.scenario.spec.individuals.seed != first.scenario.spec.individuals.seed
    page.sums_up(second)


def test_a_stored_result_plays_and_a_blow_up_is_survived(visit):
    model = {"compartments": ["u"], "flows": [{"to": "u", "rate": "a * u^2"}]}
    tables = {"model": model, "parameters": {"a": 0.1}, "initial": {"u": 1}, "time": {"end": 5}}
    sirwave.run(tables, "stored.h5").close()
    page = visit(Path("stored.h5"))
    page.shows("clock", "t = ")
    page.scrub(0.5)
    page.press("Play")
    page.shows("clock", "t = 5")
    page.type("parameters.a", 1)
    page.shows("message", "blew up")
    page.type("parameters.a", 0.16)
    expect(page.part("notes")).to_contain_text(re.compile(r"u at t = 5\s+5\n"))


def test_a_logarithmic_picture_has_the_colours_of_its_scale(visit):
    hosts = {"S": "1 + x / 100", "I": "0.1 if x < 0 else 0.1 / sqrt(300)"}
    page = visit(sir(domain=SMALL_PLANE, initial=hosts, time={"end": 0}))
    page.shows("figures", "R0 of the landscape = 2.4")
    page.shows("clock", "t = 0")
    picture = Image.open(io.BytesIO(page.page.screenshot())).convert("RGB")
    for x, share in ((-10, 1.0), (10, 0.5)):
        shown = picture.getpixel(tuple(map(round, page.pixel(x, 0))))
        np.testing.assert_allclose(shown, colormaps["magma"](share, bytes=True)[:3], atol=4)
