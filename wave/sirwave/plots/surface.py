"""Drawing a field of the plane, of a map or of places."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from sirwave.base.numbers import Array
from sirwave.gis.map import Map
from sirwave.plots import style
from sirwave.plots.place_surface import PlaceSurface
from sirwave.problem.problem import Problem

_MOST_PIXELS = 900


def has_surface(problem: Problem) -> bool:
    return problem.space.named or len(problem.space.axes) == 2


def surface_of(problem: Problem) -> Surface | PlaceSurface:
    return PlaceSurface(problem) if problem.space.named else Surface(problem)


class Surface:
    """Knows where a grid's cells lie in a panel. Large grids are thinned to what can be seen."""

    def __init__(self, problem: Problem) -> None:
        self.problem, grid = problem, problem.grid
        self.stride = slice(None, None, math.ceil(max(grid.shape) / _MOST_PIXELS))
        self._earth = grid.georeference if isinstance(grid, Map) else None
        self.x, self.y = (
            self.thinned(np.broadcast_to(grid.coordinate(name), grid.shape)) for name in grid.point
        )
        self.stretch = 1 / math.cos(math.radians(float(self.y.mean()))) if self._earth else 1.0
        self._outside = None if grid.mask is None else ~self.thinned(grid.mask)

    @property
    def shape_ratio(self) -> float:
        """Height over width, within what makes a readable panel."""
        return float(np.clip(self._true_ratio, 0.25, 1.5))

    @property
    def _true_ratio(self) -> float:
        return float(self.stretch * np.ptp(self.y) / np.ptp(self.x))

    def thinned(self, field: Array) -> Array:
        return field[self.stride, self.stride]

    def shown(self, thinned: Array) -> Array:
        return thinned if self._outside is None else np.where(self._outside, np.nan, thinned)

    def draw(self, axes: Axes, thinned: Array, colour_map: str, norm: Normalize) -> Any:
        options: dict[str, Any] = {
            "cmap": mpl.colormaps[colour_map].with_extremes(bad=(0, 0, 0, 0)),
            "norm": norm,
        }
        if self._outside is not None:
            # Land that has no value stays white, and so apart from the sea.
            axes.set_facecolor(style.SEA)
            self._image(
                axes,
                self.shown(np.zeros(self.x.shape)),
                {"cmap": "binary", "norm": Normalize(0, 1)},
            )
        artist = self._image(axes, self.shown(thinned), options)
        axes.set_aspect(self.stretch if 0.1 < self._true_ratio < 4 else "auto")
        axes.spines[:].set_visible(True)
        style.label_plane(axes, self.problem)
        return artist

    def _image(self, axes: Axes, values: Array, options: dict[str, Any]) -> Any:
        if self._earth and not self._earth.geographic:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The input coordinates")
                return axes.pcolormesh(
                    self.x, self.y, values, shading="nearest", rasterized=True, **options
                )
        y, x = self.problem.grid.axes
        west, south, east, north = (
            self._earth.bounds if self._earth else (x.start, y.start, x.stop, y.stop)
        )
        return axes.imshow(values, origin="lower", extent=(west, east, south, north), **options)

    def contour(self, axes: Axes, thinned: Array, levels: Any, **options: Any) -> Any:
        return axes.contour(
            self.x, self.y, np.ma.masked_invalid(self.shown(thinned)), levels, **options
        )

    def tracer(self, thinned: Array) -> Callable[[float], Any]:
        """Return a function from a level to its contour lines, for a field that has many."""
        from contourpy import contour_generator

        shown = np.ma.masked_invalid(self.shown(thinned))
        return contour_generator(self.x, self.y, shown, line_type="Separate").lines

    def enclose(self, axes: Axes, inside: Array, colour: str, dashes: str = "-") -> Any:
        return self.contour(
            axes, 1.0 * inside, [0.5], colors=colour, linestyles=dashes, linewidths=1.2
        )

    def density_norm(self, highest: float) -> Normalize:
        low, high = density_range(self.problem, highest)
        return (_FlooredLog if low else Normalize)(low, high)


def density_range(problem: Problem, highest: float) -> tuple[float, float]:
    """Return the ends of a colour scale. It is logarithmic unless it starts at 0."""
    # Beside a town's epidemic, the country's shows only on a logarithmic scale.
    if not problem.magnitudes.uniform and highest > 0:
        return highest / (10_000 if problem.grid.populated else 300), highest
    return 0, highest or 1


class _FlooredLog(LogNorm):
    """A logarithmic scale on which zero has the lowest colour instead of none."""

    def __call__(self, value: Any, clip: bool | None = None) -> Any:
        return super().__call__(np.maximum(value, self.vmin or 0), clip)
