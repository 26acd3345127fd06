"""The look that all figures share."""

from __future__ import annotations

import io
import itertools
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sirwave.base import limits
from sirwave.base.calendar import DAYS, written
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.text import printable, shorten
from sirwave.model.model import Model
from sirwave.plots.fonts import add_fallback_fonts
from sirwave.problem.problem import Problem
from sirwave.problem.units import Units, with_unit

Size = tuple[float, float]
PANEL = (6.4, 4.2)

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {
    "S": "#0072B2",
    "E": "#E69F00",
    "I": "#D55E00",
    "R": "#009E73",
    "Q": "#CC79A7",
    "V": "#56B4E9",
}
PALETTE = [*(_COLOURS[name] for name in "SIREQV"), "#000000", "#999933"]
THEORY, MEASURED, FAINT, SEA = "#333333", _COLOURS["I"], "#888888", "#e6ebef"
MARK = _COLOURS["Q"]
"""Stands out on every colour map that is used here."""
_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "figure.titlesize": 12,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "text.parse_math": True,
}


class Spanning(Protocol):
    """A run, or many: a problem, and the times that are shown of it."""

    @property
    def problem(self) -> Problem: ...

    @property
    def time(self) -> Array: ...


class Sheet(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        with styled():
            self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        # A missing glyph gets one note of our own. A size too small still gives a figure.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout")
        yield


def check_size(size: Size | None, dpi: float) -> None:
    if not 10 <= dpi <= 2400 or not all(
        math.isfinite(side) and side * dpi >= 2 for side in size or ()
    ):
        raise InputError("A figure needs a positive size in inches, and a dpi from 10 to 2400.")
    pixels = math.prod(size or (12, 8)) * dpi**2
    limits.require(
        pixels, limits.FIGURE_PIXELS, "pixels", "The size is in inches; lower it or the dpi."
    )


def new_figure(title: str, size: Size) -> Sheet:
    figure = Sheet(figsize=size)
    FigureCanvasAgg(figure)
    figure.set_layout_engine("constrained", w_pad=0.08, wspace=0.04)
    figure.suptitle(literal(title, 100), x=0.01, ha="left")
    return figure


def new_panels(
    title: str, count: int, size: Size | None, height: float = 3.2
) -> tuple[Sheet, list[Axes]]:
    """Make a figure with so many panels, in rows of up to three."""
    columns = 2 if count in (2, 4) else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(title, size or (max(4.6 * columns, PANEL[0]), 0.6 + height * rows))
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def settle_layout(figure: Figure) -> None:
    """Panels of fixed shape need a second pass of the layout before their colour bars fit."""
    add_fallback_fonts(figure)
    engine = figure.get_layout_engine()
    assert engine is not None
    for _ in range(2):
        engine.execute(figure)


def literal(text: str, length: int = 60) -> str:
    """Make a user's text show as typed: no mathematics, and no label that a legend would skip."""
    text = shorten(printable(text), length).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def colours(model: Model) -> dict[str, str]:
    """Give each compartment its colour, the same in every figure."""
    model = model.as_written
    known = {name: _COLOURS[name] for name in model.compartments if name in _COLOURS}
    known.setdefault(model.roles.reported[0], MEASURED)
    spare = itertools.cycle([colour for colour in PALETTE if colour not in known.values()])
    return {name: known.get(name) or next(spare) for name in model.compartments}


def series_colours(count: int) -> list[Any]:
    """Colour some groups or regions. Too many for the palette run through a map, in order."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(map(tuple, mpl.colormaps["viridis"](np.linspace(0, 0.92, count))))


def time_label(problem: Problem, name: str = "time") -> str:
    return literal(with_unit(name, problem.units.time))


def label_time(axis: Axis, units: Units, name: str = "time") -> None:
    """Label an axis of the scenario's time. With a start date, each tick also shows its date."""
    label = with_unit(name, units.time)
    axis.set_label_text(literal(label))
    if not (calendar := units.calendar):
        return

    def tick(time: float, _position: int) -> str:
        if (date := calendar.moment_at(time)) is None:
            return f"{time:g}"
        days = float(np.ptp(axis.get_view_interval())) * DAYS[calendar.unit]
        day = f"{date.day} {date:%b}" if days < 360 else f"{date:%b %Y}"
        shown = f"{date:%H:%M}" if days < 2 else day
        return f"{time:g}\n{shown}" if is_across else f"{time:g} ({shown})"

    is_across = isinstance(axis, XAxis)
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_label_text(literal(f"{label}, from {written(calendar.start)}"))


def moment(problem: Problem, time: float) -> str:
    date = problem.units.calendar and problem.units.calendar.date_at(time)
    return literal(with_unit(f"t = {time:.6g} {problem.units.time}".rstrip(), date or ""))


def length_label(problem: Problem, name: str) -> str:
    return literal(with_unit(name, problem.units.length))


def label_plane(axes: Axes, problem: Problem) -> None:
    if not problem.space.on_earth:
        axes.set(xlabel=length_label(problem, "x"), ylabel=length_label(problem, "y"))
        return
    for axis, signs in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(partial(_degrees, signs)))
    axes.set(xlabel="longitude", ylabel="latitude")


def _degrees(signs: str, value: float, _position: int) -> str:
    hemisphere = signs[1] if value < 0 else signs[0]
    return f"{abs(value):g}°{hemisphere}" if value else "0°"


def density_label(problem: Problem, name: str = "density") -> str:
    return with_unit(name, problem.units.density)


def infected_name(problem: Problem) -> str:
    # A lone, upright I on a vertical axis reads as a dash.
    return "infected, " + problem.model.curve_label
