"""Play, pause and the time slider."""

from __future__ import annotations

import math
import time
from typing import Any

from bokeh.layouts import row
from bokeh.models import Button, CustomJS, Slider

from sirwave.explorer import look
from sirwave.explorer.film import Film, Picture

_SECONDS = 8.0
"""How long a whole run plays."""


class Player:
    def __init__(self) -> None:
        self.time, self._playing, self._last_tick, self._asked = 0.0, True, time.monotonic(), 0.0
        self.time_shown = 0.0
        """The time of the picture on the screen. The slider may stand between two pictures."""
        self._button = Button(label="Pause", styles={"width": "5.5rem"}, button_type="primary")
        self._slider = Slider(
            start=0,
            end=1,
            value=0,
            step=1e-3,
            show_value=False,
            tooltips=False,
            sizing_mode="stretch_width",
            align="center",
            css_classes=["time"],
        )
        self._clock = look.text_box(
            "clock", sizing_mode=None, styles={"width": "10rem"}, align="center", tags=[0]
        )
        self.layout = row(self._button, self._slider, self._clock, sizing_mode="stretch_width")
        self._button.on_click(self._toggle)
        self._slider.on_change("value", self._scrubbed)
        self._slider.on_change("value_throttled", self._let_go)
        # The browser answers for each picture once it is drawn, so that none can queue up.
        answer = "requestAnimationFrame(() => { slider.tags = cb_obj.tags })"
        self._clock.js_on_change("tags", CustomJS(args={"slider": self._slider}, code=answer))
        self._slider.tags = [0]

    @property
    def browser_is_ready(self) -> bool:
        return self._slider.tags == self._clock.tags

    @property
    def at_the_end(self) -> bool:
        return self.time >= self._slider.end

    def play_from(self, start: float) -> None:
        self.time = start
        self._set_playing(True)

    def _set_playing(self, playing: bool) -> None:
        self._playing, self._button.label = playing, "Pause" if playing else "Play"
        self._last_tick = time.monotonic()

    def _toggle(self) -> None:
        self.time *= not self.at_the_end
        self._set_playing(not self._playing)

    def _scrubbed(self, attribute: str, old: Any, new: float) -> None:
        if new != self._asked:
            self.time = new
            self._set_playing(False)

    def _let_go(self, attribute: str, old: Any, new: float) -> None:
        """Send the place back, as an earlier one may have been on its way to the browser."""
        self._set_playing(False)
        self.time, self._asked = new, math.nextafter(new, 0)
        self._slider.value = self._asked

    def advance(self, film: Film, end: float, *, growing: bool) -> Picture:
        """Return the picture that is due. Playing waits for frames that are yet to come."""
        now, pictures = time.monotonic(), film.pictures
        if self._playing:
            ahead = self.time + min(now - self._last_tick, 0.5) * end / _SECONDS
            self.time = max(self.time, min(ahead, pictures[-1].time))
            if self.time >= end and not growing:
                self._set_playing(False)
        self._last_tick, self.time = now, min(self.time, end)
        return film.at(self.time)

    def sent(self, picture: Picture, end: float, caption: str) -> None:
        self.time_shown = picture.time
        self._slider.update(end=end, step=end / 1000)
        if self._playing or self.at_the_end:
            self._asked = self.time
            self._slider.value = self.time
        self._clock.update(text=caption, tags=[self._clock.tags[0] + 1])
