"""Drawing a value for each place: as polygons where there are outlines, and otherwise as dots."""

from __future__ import annotations

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.path import Path

from sirwave.base.numbers import Array
from sirwave.plots import style
from sirwave.problem.problem import Problem
from sirwave.space.places.places import as_places

NO_VALUE = "#d9dde1"
_MOST_NAMED, _MOST_LINKS, _MOST_AS_VECTORS = 12, 250, 5_000
_INK, _LARGEST_DOT, _SMALLEST_DOT = 9_000, 420, 0.5
"""In square points: the area of all dots together, and the bounds on that of one."""


class PlaceSurface:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._places = problem, as_places(problem.space)
        self.x, self.y = self._places.layout
        on_earth = self._places.on_earth
        self.x = self._around(self.x)
        self.stretch = 1 / math.cos(math.radians(min(abs(self.y.mean()), 80))) if on_earth else 1.0
        self._paths = self._polygons()
        people = self._places.population
        self._sizes = np.maximum(
            people * min(_INK / people.sum(), _LARGEST_DOT / people.max()),
            min(_INK / len(people), 9),
        )
        self._sizes = np.maximum(self._sizes, _SMALLEST_DOT)
        # Small dots lie on top of large ones.
        self._order = np.arange(len(people)) if self._paths else np.argsort(-people, kind="stable")

    def _around(self, lon: Array) -> Array:
        """Keep places together that lie on both sides of the date line."""
        own = self._places.layout[0]
        crosses = self._places.on_earth and np.ptp(own % 360) < np.ptp(own) - 1
        return lon % 360 if crosses else lon

    def _polygons(self) -> list[Path]:
        """Return one path for each place, or none unless all have an outline."""
        rings: dict[int, list[Path]] = {}
        for place, (shell, *holes) in (
            self._places.outlines.polygons() if self._places.outlines else ()
        ):
            for ring in (_turning(shell, 1), *(_turning(hole, -1) for hole in holes)):
                shift = 360 * np.round((self.x[place] - ring[0, 0]) / 360)
                rings.setdefault(place, []).append(Path(ring + np.array([shift, 0]), closed=True))
        if len(rings) < self._places.cells:
            return []
        return [Path.make_compound_path(*rings[place]) for place in range(len(rings))]

    @property
    def shape_ratio(self) -> float:
        """Height over width, within what makes a readable panel."""
        return float(np.clip(self.stretch * np.ptp(self.y) / (np.ptp(self.x) or 1e-9), 0.45, 1.3))

    def thinned(self, field: Array) -> Array:
        return field

    def shown(self, values: Array) -> Array:
        """Put values in the order in which the places are drawn."""
        return np.ma.masked_invalid(values[self._order])

    def draw(self, axes: Axes, values: Array, colour_map: str, norm: Normalize) -> Any:
        colours = mpl.colormaps[colour_map].with_extremes(bad=NO_VALUE)
        count = self._places.cells
        look: dict[str, Any] = {
            "cmap": colours,
            "norm": norm,
            "rasterized": count > _MOST_AS_VECTORS,
        }
        look |= {"edgecolors": "#555555", "linewidths": 0.3 if count < 500 else 0}
        if self._paths:
            artist = PathCollection(self._paths, **look)
            axes.add_collection(artist)
        else:
            self._draw_links(axes)
            x, y, sizes = (each[self._order] for each in (self.x, self.y, self._sizes))
            artist = axes.scatter(x, y, sizes, np.zeros(count), zorder=2, **look)
        artist.set_array(self.shown(values))
        axes.margins(0.02 if self._paths else 0.06 if count > _MOST_NAMED else 0.2)
        axes.autoscale_view()
        is_flat = not (0.1 * np.ptp(self.x) < self.stretch * np.ptp(self.y) < 4 * np.ptp(self.x))
        axes.set_aspect(self.stretch, adjustable="datalim" if is_flat else "box")
        axes.spines[:].set_visible(True)
        if self._places.where is None:
            axes.set(xticks=[], yticks=[])
        else:
            style.label_plane(axes, self.problem)
        for place, name in enumerate(
            self._places.names if count <= _MOST_NAMED and not self._paths else ()
        ):
            below = 0, -2 - math.sqrt(self._sizes[place]) / 2
            at = self.x[place], self.y[place]
            axes.annotate(
                style.literal(name, 20),
                at,
                below,
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=8,
            )
        return artist

    def _draw_links(self, axes: Axes) -> None:
        """Draw the strongest ones."""
        if self._places.traffic is None or not (both := self._places.traffic.tocoo()).nnz:
            return
        (once,) = np.nonzero(both.row < both.col)
        strongest = once[np.argsort(-both.data[once], kind="stable")[:_MOST_LINKS]]
        points = np.column_stack([self.x, self.y])
        lines = np.stack([points[both.row[strongest]], points[both.col[strongest]]], axis=1)
        widths = 0.3 + 1.7 * np.sqrt(both.data[strongest] / both.data.max())
        axes.add_collection(
            LineCollection(list(lines), linewidths=widths, colors="#b8b8b8", zorder=1)
        )

    def enclose(self, axes: Axes, inside: Array, colour: str, dashes: str = "-") -> Any:
        """Draw a line around each of some places."""
        look: dict[str, Any] = {"facecolors": "none", "edgecolors": colour, "zorder": 3}
        if self._paths:
            paths = [self._paths[place] for place in np.flatnonzero(inside)]
            return axes.add_collection(
                PathCollection(paths, linewidths=1.4, linestyles=dashes, **look)
            )
        many = self._places.cells > 500
        sizes = (np.sqrt(self._sizes[inside]) + (1 if many else 3)) ** 2
        return axes.scatter(
            self.x[inside], self.y[inside], sizes, linewidths=0.4 if many else 1.1, **look
        )

    def density_norm(self, highest: float) -> Normalize:
        return LogNorm(highest / 1000, highest, clip=True)


def _turning(ring: Array, way: int) -> Array:
    """A hole is left empty only if it runs against its shell."""
    x, y = ring.T
    return ring if way * (x[:-1] @ y[1:] - x[1:] @ y[:-1]) >= 0 else ring[::-1]
