"""Marking where in space the interventions act."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sirwave.base.numbers import Array
from sirwave.plots import style
from sirwave.plots.surface import Surface
from sirwave.results.result import Result

_LABEL = "intervention"


def _covered(result: Result) -> Array:
    """Return the cells in which an intervention acts that does not act everywhere."""
    setup = result._setup
    covered = np.zeros(setup.grid.shape, bool)
    for entry in setup.spec.interventions:
        start = setup.schedule.start_of(entry)
        if entry.where is not None and start <= result.time[-1]:
            inside = setup.terms.value(setup.terms.expand(entry.where), start) != 0
            if not setup.grid.values(inside).all():
                covered |= inside
    return covered


def mark_along(
    axes: Axes,
    result: Result,
    dimension: int = 0,
    line_of: Callable[[Array], Array] = lambda field: field,
    colour: str = style.FAINT,
) -> None:
    """Shade those cells along the horizontal axis of a panel."""
    axis = result._setup.grid.axes[dimension]
    changes = np.flatnonzero(np.diff(line_of(_covered(result)), prepend=False, append=False))
    for index, ends in enumerate((axis.start + changes * axis.spacing).reshape(-1, 2)):
        axes.axvspan(*ends, color=colour, alpha=0.25, lw=0, label=None if index else _LABEL)


def mark_on(axes: Axes, result: Result, surface: Surface, *, labelled: bool = True) -> list[Artist]:
    """Outline those cells on a plane or a map, and return what was drawn."""
    covered = surface.thinned(_covered(result))
    if not covered.any() or covered.all():
        return []
    if labelled:
        axes.plot([], [], "--", color=style.MARK, label=_LABEL)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.1, borderpad=0.1)
    return [surface.contour(axes, 1.0 * covered, [0.5], colors=style.MARK, linestyles="--")]
