"""Marking where in space the interventions act."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sirwave.analysis.acting import acted_on, ever_acted_on
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.plots import style
from sirwave.plots.place_surface import PlaceSurface
from sirwave.plots.surface import Surface

_LABEL = "intervention"


def _covered(run: style.Spanning, with_policies: bool = True) -> Array:
    """Return the cells in which an intervention acts that does not act everywhere."""
    problem = run.problem
    covered = np.zeros(problem.space.shape, bool)
    for start, where in problem.schedule.places:
        if start <= run.time[-1]:
            inside = problem.coefficients.value(problem.coefficients.expand(where), start) != 0
            if not problem.space.values(inside).all():
                covered |= inside
    if isinstance(run, Run) and with_policies:
        covered |= ever_acted_on(run)
    return covered


def mark_along(
    axes: Axes,
    run: style.Spanning,
    dimension: int = 0,
    line_of: Callable[[Array], Array] = lambda field: field,
    colour: str = style.FAINT,
    *,
    with_policies: bool = True,
) -> None:
    """Shade those cells along the horizontal axis of a panel."""
    axis = run.problem.space.axes[dimension]
    changes = np.flatnonzero(
        np.diff(line_of(_covered(run, with_policies)), prepend=False, append=False)
    )
    for index, ends in enumerate((axis.start + changes * axis.spacing).reshape(-1, 2)):
        axes.axvspan(*ends, color=colour, alpha=0.25, lw=0, label=None if index else _LABEL)


def mark_on(
    axes: Axes,
    run: style.Spanning,
    surface: Surface | PlaceSurface,
    *,
    labelled: bool = True,
    time: float | None = None,
) -> list[Artist]:
    """Outline those cells on a plane or a map, and return what was drawn.

    With a frame's `time`, local policies are marked where they act then, and not wherever they did.
    """
    covered = _covered(run, time is None)
    if time is not None and isinstance(run, Run):
        covered |= acted_on(run, time)
    covered = surface.thinned(covered)
    if not covered.any() or covered.all():
        return []
    if labelled:
        axes.plot([], [], "--", color=style.MARK, label=_LABEL)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.1, borderpad=0.1)
    return [surface.enclose(axes, covered, style.MARK, "--")]
