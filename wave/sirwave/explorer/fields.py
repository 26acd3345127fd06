"""The panel that plays a field: curves along a line, or an image of a plane or a map."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    DataRange1d,
    HoverTool,
    LinearColorMapper,
    LogColorMapper,
    Range1d,
)
from bokeh.palettes import Magma256

from sirwave.explorer import gestures, look
from sirwave.explorer.edits import Point
from sirwave.explorer.film import Film, Picture
from sirwave.plots import style
from sirwave.plots.surface import density_range
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.space.places.places import as_places

_CLICKABLE: dict[str, Any] = {
    "match_aspect": True,
    "styles": {"cursor": "crosshair"},
    "css_classes": ["field"],
}


class LineField:
    def __init__(self, problem: Problem) -> None:
        (axis,), colours = problem.space.axes, style.colours(problem.model)
        self._columns = [f"c{index}" for index in range(len(colours))]
        self._source = ColumnDataSource({name: [] for name in ("x", *self._columns)})
        across = with_unit(axis.name, problem.units.length)
        self.panel = look.new_panel(across, "density", x_range=Range1d(), y_range=Range1d())
        for column, colour in zip(self._columns, colours.values(), strict=True):
            self.panel.line("x", column, source=self._source, color=colour, width=3)
        self.layout = look.with_legend(self.panel, ((*each, look.LINE) for each in colours.items()))

    def show(self, film: Film, picture: Picture, _compartment: str) -> None:
        (axis,) = film.problem.space.axes
        centres = axis.centres[film.stride // 2 :: film.stride].astype(np.float32)
        self._source.data = {"x": centres} | dict(zip(self._columns, picture.fields, strict=True))
        self.panel.x_range.update(start=axis.start, end=axis.stop)
        self.panel.y_range.end = 1.05 * float(film.highest.max()) or 1


class PlaceField:
    """A dot for each place, with an area in proportion to its population."""

    def __init__(self, problem: Problem, clicked: Callable[[Point], None]) -> None:
        places = as_places(problem.space)
        labels = ("", "") if places.where is None else places.point
        self.panel = look.new_panel(
            *labels, x_range=DataRange1d(), y_range=DataRange1d(), **_CLICKABLE
        )
        if labels[0] == "lon":
            self.panel.aspect_scale = float(np.cos(np.radians(places.layout[1].mean())))
        sizes = np.sqrt(
            places.population * min(20_000 / places.population.sum(), 900 / places.population.max())
        )
        x, y = places.layout
        self._source = ColumnDataSource(
            {"x": x, "y": y, "size": np.maximum(sizes, 3), "share": 0 * x, "name": [*places.names]}
        )
        self._scale = LinearColorMapper(palette=Magma256[::-1], low=0, high=1)
        colour = {"field": "share", "transform": self._scale}
        dots = self.panel.scatter(
            "x",
            "y",
            size="size",
            source=self._source,
            fill_color=colour,
            line_color=style.FAINT,
            line_width=0.5,
        )
        self._bar = ColorBar(color_mapper=self._scale, width=14, title_text_font_style="normal")
        self.panel.add_layout(self._bar, "right")
        self.panel.add_tools(HoverTool(renderers=[dots], tooltips=[("place", "@name")]))
        gestures.listen(self.panel, clicked, None)

    def show(self, film: Film, picture: Picture, compartment: str) -> None:
        places, row = as_places(film.problem.space), film.names.index(compartment)
        people = np.where(places.population > 0, places.population, np.inf)
        self._scale.high = (
            max(float((each.fields[row] / people).max()) for each in film.pictures[:]) or 1
        )
        self._bar.title = f"{compartment}, as a share of the population"
        self._source.data["share"] = picture.fields[row] / people


class PlaneField:
    def __init__(
        self,
        problem: Problem,
        clicked: Callable[[Point], None],
        dragged: Callable[[Point, Point], None],
    ) -> None:
        ranges = {f"{name}_range": DataRange1d(range_padding=0) for name in "xy"}
        across, up = (with_unit(name, problem.units.length) for name in "xy")
        self.panel = panel = look.new_panel(across, up, **_CLICKABLE, **ranges)
        self._source = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")})
        self._scales = [
            kind(palette=Magma256, nan_color=style.SEA, low=0.1, high=1)
            for kind in (LinearColorMapper, LogColorMapper)
        ]
        # One image for each scale, as the browser would not repaint one whose scale was swapped.
        self._images = [
            panel.image(source=self._source, color_mapper=each) for each in self._scales
        ]
        panel.x_range.renderers = panel.y_range.renderers = self._images
        self._bars = [
            ColorBar(
                color_mapper=scale,
                width=14,
                visible=False,
                title_text_font_style="normal",
                title_text_font_size=look.FONT_SIZE,
                major_label_text_font_size=look.FONT_SIZE,
            )
            for scale in self._scales
        ]
        for bar in self._bars:
            panel.add_layout(bar, "right")
        gestures.listen(panel, clicked, dragged)

    def show(self, film: Film, picture: Picture, compartment: str) -> None:
        problem, row = film.problem, film.names.index(compartment)
        low, high = density_range(problem, float(film.highest[row]))
        logarithmic = low > 0
        self._scales[logarithmic].update(low=low, high=high)
        for index, (image, bar) in enumerate(zip(self._images, self._bars, strict=True)):
            image.visible = index == logarithmic
            bar.update(
                visible=image.visible,
                title=style.density_label(problem, f"density of {compartment}"),
            )
        y, x = problem.space.axes
        place = {"x": [x.start], "y": [y.start], "dw": [x.length], "dh": [y.length]}
        self._source.data = {"image": [np.maximum(picture.fields[row], np.float32(low))], **place}
