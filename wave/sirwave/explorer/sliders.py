"""A slider and a box for each number of a scenario. The box takes values past the slider's ends."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Slider, Spacer, TextInput

from sirwave.base.numbers import tidy
from sirwave.explorer import look
from sirwave.explorer.knobs import Knob


class _Pair:
    def __init__(self, knob: Knob, moved: Callable[[str, float | str], None]) -> None:
        (low, high), self._knob, self._moved = knob.span, knob, moved
        self._value, self._text = knob.value, ""
        self._slider = Slider(
            start=low, end=high, step=knob.step, value=knob.value, show_value=False,
            tooltips=False,
            sizing_mode="stretch_width", margin=(0, 12, 4, 8), name=knob.key,
        )  # fmt: skip
        self._box = TextInput(
            stylesheets=[look.INPUT_STYLE], margin=(2, 5), styles={"width": "6.5rem"}
        )
        self.show(knob.value)
        label = look.text_box(
            text=html.escape(knob.label).replace(".", ".<wbr>"), align="center", margin=(0, 5)
        )
        heading = row(label, self._box, sizing_mode="stretch_width")
        self.layout = column(
            heading,
            self._slider,
            sizing_mode="stretch_width",
            html_attributes={"data-key": knob.key},
        )
        self._slider.on_change("value", self._slid)
        self._box.on_change("value", self._typed)

    def _slid(self, attribute: str, old: Any, new: float) -> None:
        if tidy(new, 6) != tidy(self._value, 6):
            self._value = new
            self._moved(self._knob.key, tidy(new, 12))

    def _typed(self, attribute: str, old: Any, new: str) -> None:
        if new != self._text:
            self._text = new
            self._moved(self._knob.key, new)

    def show(self, value: float) -> None:
        self._value, self._text, (low, high) = value, f"{value:.6g}", self._knob.span
        self._slider.update(start=min(low, value), end=max(high, value), value=value)
        self._box.value = self._text


class Sliders:
    def __init__(self, moved: Callable[[str, float | str], None]) -> None:
        self._moved, self._pairs = moved, dict[str, _Pair]()
        self.layout = column(
            Spacer(),
            sizing_mode="stretch_both",
            styles={"overflow-y": "auto", "overflow-x": "hidden"},
        )

    def show(self, knobs: list[Knob], *, anew: bool) -> None:
        earlier = {} if anew else self._pairs
        self._pairs = {
            knob.key: earlier.get(knob.key) or _Pair(knob, self._moved) for knob in knobs
        }
        self.layout.children = [pair.layout for pair in self._pairs.values()]
        for knob in knobs:
            self._pairs[knob.key].show(knob.value)
