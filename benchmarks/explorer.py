"""From a slider's move to the first new frame on the screen: python benchmarks/explorer.py

It needs the extra `dev`, and Chromium. The clock runs in the browser, and stops when a frame of the
new run, later than its start, has been drawn.
"""

import sys
from pathlib import Path
from statistics import median

from tables import table

import sirwave

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from browsing import Visit, chromium

MOVES = {"sir-wave": ("R0", 2.0), "ring": ("beta", 1.0)}
TIMED_MOVE = """async ([key, value]) => {
    const view = Bokeh.index.query_one((each) => each.model.css_classes?.includes("clock"))
    const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    const shown = () => parseFloat(view.model.text.slice(4)), before = shown()
    const began = performance.now()
    Bokeh.documents[0].get_model_by_name(key).value = value
    while (!(0 < shown() && shown() < before)) await painted()
    await painted()
    return (performance.now() - began) / 1000
}"""


def main() -> None:
    rows = []
    with chromium() as browser:
        for name, (key, value) in MOVES.items():
            with sirwave.explore(name) as explorer:
                visit, seconds = Visit(browser, explorer.url), []
                for factor in (1.1, 0.9, 1.2, 0.8, 1.3, 0.95, 1.5, 1.05, 2):
                    visit.shows("figures", "R0 =")
                    visit.page.wait_for_timeout(2000)
                    move = [f"parameters.{key}", factor * value]
                    seconds.append(visit.page.evaluate(TIMED_MOVE, move))
                visit.page.close()
            rows.append([name, key, median(seconds), max(seconds)])
    table("Seconds to the first new frame", ["scenario", "slider", "median", "longest"], rows)


if __name__ == "__main__":
    main()
