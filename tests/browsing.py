"""Driving the explorer's page in Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

import sirwave

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
_PATIENCE_MS = 90_000
expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)


class Visit:
    """An open page, with what it has asked for and complained of."""

    def __init__(self, browser, url, size=(1366, 700)):
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(_PATIENCE_MS)
        self.errors, self.requests = [], []
        page.on("console", lambda said: said.type == "error" and self.errors.append(said.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda socket: self.requests.append(socket.url))
        page.goto(url)

    def part(self, name):
        return self.page.locator(f".{name} .bk-clearfix")

    def shows(self, name, text):
        expect(self.part(name)).to_contain_text(text, use_inner_text=True)

    def holds(self, text):
        """Wait until the scenario that would be downloaded has the text."""
        self.page.wait_for_function(
            "(text) => [...Bokeh.documents[0].all_models].some((m) => `${m.tags}`.includes(text))",
            arg=text,
        )

    def sums_up(self, result):
        """Wait until the page's whole summary is that of the result."""
        expect(self.part("summary")).to_contain_text(str(sirwave.analyze(result)))

    def press(self, label):
        self.page.get_by_role("button", name=label).click()

    def switch(self, name):
        self.page.locator(f".{name} .bk-body").click()

    def control(self, key, part):
        return self.page.locator(f'[data-key="{key}"] {part}')

    def type(self, key, value):
        self.control(key, "input").fill(str(value))
        self.control(key, "input").press("Enter")

    def slide(self, key, share):
        """Click on a slider's track, at a share of its length."""
        self._click_along(self.control(key, ".noUi-base"), share)

    def scrub(self, share):
        self._click_along(self.page.locator(".time .noUi-base"), share)

    def _click_along(self, track, share):
        box = track.bounding_box()
        self.page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)

    def pixel(self, x, y):
        """Return where a place of the field's panel lies on the screen."""
        return self.page.evaluate(
            """([x, y]) => {
                const view = Bokeh.index.query_one((v) => v.model.css_classes?.includes("field"))
                const box = view.el.getBoundingClientRect(), {x_scale, y_scale} = view.frame
                return [box.x + x_scale.compute(x), box.y + y_scale.compute(y)]
            }""",
            [x, y],
        )

    def click(self, x, y, rest_ms=0):
        self.page.mouse.click(*self.pixel(x, y), delay=rest_ms)

    def drag(self, start, end, rest_ms=0):
        self.page.mouse.move(*self.pixel(*start))
        self.page.mouse.down()
        self.page.wait_for_timeout(rest_ms)
        self.page.mouse.move(*self.pixel(*end), steps=8)
        self.page.mouse.up()

    def download(self):
        with self.page.expect_download() as download:
            self.press("Download scenario")
        download.value.save_as(name := download.value.suggested_filename)
        return name
