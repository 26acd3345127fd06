"""The panel of an animation that moves with the front."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sirwave.analysis.run import Run
from sirwave.analysis.wave.front import crest, shape_of
from sirwave.analysis.wave.measure import measure_wave
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, summit
from sirwave.plots import curves, style, wave

_POINTS = 70


class Follower:
    def __init__(self, run: Run) -> None:
        self._run, problem = run, run.problem
        if not problem.space.has_wave:
            raise InputError(
                "A front on a map has no single profile to follow. Leave out --follow."
            )
        self._wave = measure_wave(run)
        track = self._wave.track
        if track is None or not np.isfinite(track.distance).any():
            why = " ".join(self._wave.warnings[:1])
            raise InputError(f"This result has no front to follow. {why} Leave out --follow.")
        self._transect = track.transect
        self.frame_count = int(np.flatnonzero(np.isfinite(track.distance))[-1]) + 1
        """After these frames, the front meets the wall."""

    def _infected(self, frame: int) -> Array:
        return self._transect.read(self._run.problem.model.roles.reported, int(frame))

    def painter(self, axes: Axes, frames: Array) -> Callable[[int], list[Artist]]:
        problem, transect, theory = self._run.problem, self._transect, wave.theory_of(self._wave)
        last = shape_of(formed := self._infected(self.frame_count - 1))
        is_a_pulse = abs(last.at - crest(formed)) <= 1
        view = wave.view_of(problem, np.nan_to_num(last.width, nan=20) * transect.spacing, theory)
        names, colours = wave.shown_in_a_wave(problem), style.colours(problem.model)
        every = max(round((view[1] - view[0]) / transect.spacing / _POINTS), 1)
        # With no theory to lie on, the simulation is a line itself.
        look, every = (wave.POINTS, every) if theory else ({}, 1)
        lines = {
            name: axes.plot([], [], **look, color=colours[name], label=name, animated=True)[0]
            for name in names
        }
        if theory:
            axes.plot(
                [], [], lw=1.2, color=style.THEORY, label=f"wave equation, c = {theory.speed:.4g}"
            )
        curves.legend_above(axes, "left")
        if theory:
            wave.draw_theory(axes, problem, theory)
        wave.label_wave(axes, problem, view)
        axes.set_xlabel(style.length_label(problem, "distance ahead of the front"))
        highest = max(transect.read([name], int(n)).max() for n in frames for name in names)
        axes.set_ylim(0, 1.05 * highest or 1)

        def paint(frame: int) -> list[Artist]:
            infected, centre = self._infected(frame), 0.0
            if infected.any() and is_a_pulse:
                centre = summit(np.arange(len(infected)), infected, crest(infected))[0]
            elif infected.any():
                centre = shape_of(infected).at
            cells = np.arange(round(centre) % every, transect.count, every)
            for name, line in lines.items():
                line.set_data(
                    (cells - centre) * transect.spacing, transect.read([name], int(frame))[cells]
                )
            return [*lines.values()]

        return paint
