"""Clicks and drags on a panel.

Bokeh reports a button that rests for 0.3 s as a press, whether or not the pointer then moves. So a
slow click and a drag that starts late both come as presses, and are told apart where they end.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from bokeh import events
from bokeh.models import ColumnDataSource, CustomJS
from bokeh.plotting import figure

from sirwave.explorer.edits import Point

_STARTS, _ENDS = (events.PanStart, events.Press), (events.PanEnd, events.PressUp)
_CLICK_PIXELS = 5
"""How far the pointer may slip during a click."""


def listen(
    panel: figure, clicked: Callable[[Point], None], dragged: Callable[[Point, Point], None]
) -> None:
    start: Any = None

    def begin(event: Any) -> None:
        nonlocal start
        start = event

    def finish(end: Any) -> None:
        if math.hypot(end.sx - start.sx, end.sy - start.sy) <= _CLICK_PIXELS:
            clicked((start.x, start.y))
        else:
            dragged((start.x, start.y), (end.x, end.y))

    panel.on_event(events.Tap, lambda event: clicked((event.x, event.y)))
    for kind in _STARTS:
        panel.on_event(kind, begin)
    for kind in _ENDS:
        panel.on_event(kind, finish)
    _follow_drags(panel)


def _follow_drags(panel: figure) -> None:
    """Draw the line under the pointer in the browser alone, so that it does not lag."""
    line = ColumnDataSource({"x": [], "y": []}, syncable=False)
    panel.line("x", "y", source=line, color="#56B4E9", width=5)
    stretch = """
        const {x, y} = line.data
        if (x.length) line.data = {x: [x[0], cb_obj.x], y: [y[0], cb_obj.y]}
    """
    for kinds, code in (
        (_STARTS, "line.data = {x: [cb_obj.x], y: [cb_obj.y]}"),
        ((events.MouseMove,), stretch),
        (_ENDS, "line.data = {x: [], y: []}"),
    ):
        for kind in kinds:
            panel.js_on_event(kind, CustomJS(args={"line": line}, code=code))
