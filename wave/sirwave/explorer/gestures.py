"""Clicks and drags on a panel.

Bokeh reports a button that rests for 0.3 s as a press, and loses a press that leaves the panel. So
it only tells where a drag or a press starts. From there, the browser's window follows the pointer.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from bokeh import events
from bokeh.models import ColumnDataSource, CustomJS
from bokeh.plotting import figure

from sirwave.explorer.edits import Point

_CLICK_PIXELS = 5
"""How far the pointer may slip during a click."""
_FOLLOW = """
if (line.data.x.length) return
const view = Bokeh.index.find_one(panel), {x, y, sx, sy} = cb_obj, following = new AbortController()
const locate = (event) => {
    const box = view.el.getBoundingClientRect()
    const across = event.clientX - box.x, down = event.clientY - box.y
    const {x_scale, y_scale} = view.frame
    return [x_scale.invert(across), y_scale.invert(down), Math.hypot(across - sx, down - sy)]
}
const on = (kind, act) => addEventListener(kind, act, {signal: following.signal, capture: true})
const stop = () => {
    following.abort()
    line.data = {x: [], y: []}
}
line.data = {x: [x], y: [y]}
on("pointermove", (event) => {
    const [endX, endY] = locate(event)
    line.data = {x: [x, endX], y: [y, endY]}
})
on("pointercancel", stop)
on("pointerup", (event) => {
    stop()
    panel.tags = [x, y, ...locate(event), event.timeStamp]
})
"""
"""Draws the line under the pointer, and sends its two ends and its length in pixels."""


def listen(
    panel: figure, clicked: Callable[[Point], None], dragged: Callable[[Point, Point], None] | None
) -> None:
    """With no `dragged`, only clicks count."""

    def finish(attribute: str, old: Any, new: list[float]) -> None:
        x, y, end_x, end_y, pixels = numbers = list(map(float, new[:5]))
        if not all(map(math.isfinite, numbers)):
            return
        if pixels <= _CLICK_PIXELS:
            clicked((x, y))
        elif dragged:
            dragged((x, y), (end_x, end_y))

    panel.on_event(events.Tap, lambda event: clicked((event.x, event.y)))
    panel.on_change("tags", finish)
    line = ColumnDataSource({"x": [], "y": []}, syncable=False, name="drag")
    panel.line("x", "y", source=line, color="#56B4E9", width=5, visible=bool(dragged))
    follow = CustomJS(args={"panel": panel, "line": line}, code=_FOLLOW)
    for kind in (events.PanStart, events.Press):
        panel.js_on_event(kind, follow)
