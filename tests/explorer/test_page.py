"""The page, as a user meets it in a real browser."""

import csv
import io
import re
import threading
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import sirwave
from browsing import CHROMIUM, Visit, chromium, expect
from sirwave.explorer import theory
from support import ROOT, cli_json, sir

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
SMALL_PLANE = {"geometry": "plane", "x": [-30, 30], "y": [-20, 20], "dx": 1}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, caplog):
    opened = []

    def open_page(source, **options):
        explorer = sirwave.explore(source)
        opened.append((explorer, page := Visit(browser, explorer.url, **options)))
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
    expect(page.part("summary")).not_to_contain_text(str(sirwave.analyze(first)))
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
    expect(page.part("summary")).to_contain_text(re.compile(r"u at t = 5\s+5\n"))


def test_a_logarithmic_picture_has_the_colours_of_its_scale(visit):
    hosts = {"S": "1 + x / 100", "I": "0.1 if x < 0 else 0.1 / sqrt(300)"}
    page = visit(sir(domain=SMALL_PLANE, initial=hosts, time={"end": 0}))
    page.shows("figures", "R0 of the landscape = 2.4")
    page.shows("clock", "t = 0")
    picture = Image.open(io.BytesIO(page.page.screenshot())).convert("RGB")
    for x, share in ((-10, 1.0), (10, 0.5)):
        shown = picture.getpixel(tuple(map(round, page.pixel(x, 0))))
        np.testing.assert_allclose(shown, colormaps["magma"](share, bytes=True)[:3], atol=4)


def downloaded(page):
    return tomllib.loads(Path(page.download()).read_text())


def box_holds(page, key, text):
    expect(page.control(key, "input")).to_have_value(text)


def test_a_reload_keeps_the_changes_and_reads_the_file_again(visit):
    (path := Path("own.toml")).write_text(sir().to_toml())
    page = visit(path)
    page.type("parameters.beta", 3)
    page.shows("figures", "R0 = 6")
    path.write_text(sir({"gamma": 0.25}).to_toml())
    page.page.reload()
    page.shows("figures", "R0 = 12")
    page.shows("message", "changes from before the reload are kept")
    path.write_text(sir({"gamma": 0.2}).to_toml())
    page.press("Reset")
    page.shows("figures", "R0 = 5")


def test_a_tab_comes_back_when_the_server_is_started_again(browser):
    with sirwave.explore("sis") as explorer:
        page = Visit(browser, explorer.url)
        page.type("parameters.gamma", 0.1)
        page.shows("figures", "R0 = 6")
    with sirwave.explore("sis", port=urlsplit(explorer.url).port):
        page.shows("message", "started again, so your earlier changes are gone")
        page.shows("figures", "R0 = 3")
        page.page.close()


def test_a_value_typed_without_enter_is_downloaded_and_a_refusal_names_its_slider(visit):
    page = visit("measles")
    page.shows("figures", "R0 = ")
    page.control("parameters.R0", "input").fill("3")
    assert downloaded(page)["parameters"]["R0"] == 3
    page.slide("parameters.coverage", 0.5)
    box_holds(page, "parameters.coverage", "0.5")
    for wrong in (1.5, "half"):
        page.type("parameters.coverage", wrong)
        page.shows("message", f"With coverage = {wrong}: ")
        assert not re.search(r"\.toml|line \d", page.part("message").inner_text())
        page.type("parameters.coverage", 0.5)
        expect(page.part("message")).to_be_hidden()


def test_drawing_past_the_panel_over_an_outbreak_and_while_paused(visit):
    outbreaks, times = [{"x": 0.5, "y": 0.5, "cases": 0.1}], {"end": 60, "save_every": 4}
    page = visit(sir(domain=SMALL_PLANE, time=times, outbreaks=outbreaks))
    page.shows("figures", "R0 = 2")
    page.drag((0.5, -10), (0.5, 10))
    page.shows("message", "would cover the place where an outbreak starts")
    expect(page.page.locator(".field")).to_be_visible()
    page.drag((20, 0), (55, 0), rest_ms=700)
    page.holds("barrier_width")
    assert not page.page.evaluate("Bokeh.documents[0].get_model_by_name('drag').data.x.length")
    page.type("parameters.barrier_width", -1)
    page.shows("message", "cannot be negative")
    page.type("parameters.barrier_width", 2)
    page.sums_up(sirwave.run(page.download()))
    page.scrub(41.3 / 60)
    page.shows("clock", "t = 40")
    page.click(-25.5, 15.5)
    page.holds("-25.5")
    assert downloaded(page)["outbreaks"][-1]["at"] == 40


def test_undo_returns_to_a_stored_result_whose_input_is_gone(visit):
    np.save("hosts.npy", np.ones((40, 60)))
    start = {"S": "hosts.npy", "I": "0.01 * (r < 2)"}
    stored = sirwave.run(sir(domain=SMALL_PLANE, time={"end": 2}, initial=start), "stored.h5")
    Path("hosts.npy").unlink()
    page = visit(Path("stored.h5"))
    page.sums_up(stored)
    page.drag((10, -10), (10, 10))
    page.shows("message", "hosts.npy")
    page.press("Undo")
    page.sums_up(stored)
    expect(page.part("message")).to_be_hidden()


def test_individuals_come_back_as_they_were_and_a_narrow_window_shows_all(visit):
    page = visit("fox-barrier-individuals", size=(1024, 700))
    page.shows("notes", "On the command line: to see how likely")
    notes = page.page.locator(".notes")
    assert "Only cell mates" not in notes.locator("p").first.inner_text()
    for important in notes.locator("p").all()[:3]:
        expect(important).to_be_in_viewport(ratio=1)
    expect(page.page.locator(".entry", has_text="well mixed")).to_be_in_viewport(ratio=1)
    page.switch("individuals")
    expect(page.control("individuals.per_unit", "input")).to_be_hidden()
    page.switch("individuals")
    box_holds(page, "individuals.per_unit", "100")
    page.press("The whole summary")
    expect(page.part("summary")).to_be_visible()
    expect(page.page.locator("canvas").first).to_be_hidden()


def test_the_theory_is_announced_and_outlasts_a_move_of_beta(visit, monkeypatch):
    asked, go_on, real = [], threading.Event(), theory.theory_curves
    monkeypatch.setattr(
        theory, "theory_curves", lambda *given: asked.append(1) or (go_on.wait(90) and real(*given))
    )
    page = visit(sir())
    expect(page.page.locator(".entry", has_text="working").first).to_be_visible()
    page.type("parameters.beta", 1.5)
    page.shows("figures", "R0 = 3")
    go_on.set()
    expect(page.page.locator(".entry", has_text="working")).to_have_count(0)
    colours = page.page.evaluate("Bokeh.documents[0].get_model_by_name('peak.value').data.colour")
    assert (asked, colours) == ([1], ["#D55E00"] * 2)


def test_a_click_on_a_place_starts_an_outbreak_there(visit):
    page = visit("commuters")
    page.shows("figures", "R0 of the landscape = ")
    page.shows("clock", "t = ")
    with (ROOT / "scenarios" / "commuters-towns.csv").open() as file:
        town = list(csv.DictReader(line for line in file if not line.startswith("#")))[7]
    page.click(float(town["x"]), float(town["y"]))
    page.holds(town["town"])
    result = sirwave.run(page.download())
    assert result.scenario.spec.outbreaks[-1].place == town["town"]
    page.sums_up(result)
