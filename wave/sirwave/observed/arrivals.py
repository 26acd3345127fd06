"""A table of places and first-case times, turned into a front's speed and direction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirwave.analysis.observed_front import Front, Places, fit_front, front_from
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import Report, Table, show
from sirwave.base.tables.options import TableOptions, Where
from sirwave.base.tables.table import Data
from sirwave.observed.first_cases import read_first_cases
from sirwave.observed.reading import Columns, Reading, open_table
from sirwave.problem.units import with_unit
from sirwave.scenario.values import read_number

FRONTS = ("auto", "plane", "point")


@dataclass(frozen=True)
class FrontFigures:
    speed: float | None
    interval: list[float | None]
    bearing: float | None
    bearing_interval: list[float] | None
    r_squared: float
    rms: float
    front: str
    source: dict[str, float] | None
    source_within: float | None
    places: int
    diffusivity: float | None
    read: Reading
    warnings: list[str]


@dataclass(frozen=True)
class ObservedFront:
    """What the figure of observed arrivals is drawn from."""

    front: Front
    times: Array
    time_label: str
    backwards: bool
    figures: FrontFigures


def arrivals(
    data: Data,
    *,
    time: str | None = None,
    front: str = "auto",
    growth_rate: float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    source: Sequence[float] | str | None = None,
    backwards: bool | None = None,
    where: Where | None = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    place: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    weeks: str | None = None,
) -> Report:
    """Measure a front from the times at which it was first seen in several places.

    Parameters
    ----------
    data : str, path, DataFrame or dict of columns
        With columns x and y, or lon and lat, and one of times or dates.
    time : str, optional
        That column, if it is not plain.
    front : {"auto", "plane", "point"}
        "auto" takes a point source only if it lies among the places and halves the misfit.
    growth_rate : float, optional
        With it, the diffusivity D = speed^2 / (4 growth_rate) is reported too.
    source : (float, float), optional
        Where the front is known to have begun, as x and y or as lon and lat.
    backwards, where, x, y, lon, lat, place, decimal, date_order, encoding, sheet, weeks : optional
        As for `fit`.

    Returns
    -------
    Report
        With `speed`, its 95% `interval`, `bearing`, `r_squared` and `source`. `plot` draws it.

    Examples
    --------
    >>> towns = {"x": [0, 10, 20, 30], "y": [0, 9, 3, 6], "day": [0, 5, 10, 15]}
    >>> round(sirwave.arrivals(towns).speed, 6)
    2.0
    """
    if front not in FRONTS:
        raise InputError(f"The front is one of {', '.join(FRONTS)}, not {front}.")
    if growth_rate is not None and not 0 < growth_rate < math.inf:
        raise InputError(f"The growth rate is {growth_rate:g}; it must be a positive number.")
    if source is not None and front == "plane":
        raise InputError(
            "A straight front has no source. Give --source or --front plane, not both."
        )
    table = open_table(data, TableOptions(decimal, date_order, encoding, sheet, where or {}, weeks))
    seen = read_first_cases(table, Columns(time, backwards, x, y, lon, lat, place))
    places, times = seen.places, seen.times
    if source is None:
        fit, doubts = fit_front(places, times.values, front)
    else:
        fit, doubts = front_from(places, times.values, _point(source, places)), []
    figures = _figures(fit, times.values, growth_rate, seen.reading, [*seen.notes, *doubts])
    label = f"days since {times.origin:%Y-%m-%d}" if times.origin else times.label
    tables = [
        seen.reading.table(),
        _table(figures, "km" if places.centre else "unit of x", times.unit or times.label),
    ]
    return Report(
        figures, tables, ObservedFront(fit, times.values, label, times.backwards, figures)
    )


def _point(given: Sequence[float] | str, places: Places) -> Array:
    point = np.array(list(map(read_number, given.split(",") if isinstance(given, str) else given)))
    if len(point) != 2 or (places.centre and abs(point[1]) > 90):
        example = "lon,lat, as in 35.45,31.88" if places.centre else "x,y, as in 10,25"
        raise InputError(f"The source must be {example}.")
    return point


def _figures(
    fit: Front, times: Array, growth_rate: float | None, reading: Reading, warnings: list[str]
) -> FrontFigures:
    from scipy.special import fdtri, stdtrit

    places, spread = fit.places, stdtrit(fit.freedom, 0.975)
    speed, slowest, fastest = (
        1 / s if s > 0 else None for s in fit.slowness + spread * fit.error * np.array([0, 1, -1])
    )
    r_squared = float(1 - fit.residual / np.sum((times - times.mean()) ** 2))
    if r_squared < 0.5 or fastest is None:
        warnings.append(
            f"The data do not look like one wave: position explains only {max(r_squared, 0):.0%} "
            "of the variation in time, or too few places fix the speed. Do not rely on it."
        )
    if fit.slowness < 0:
        warnings.append(
            "The times fall with the distance from the source. If they count back from the "
            "present, add --backwards."
        )
    flat = places.flat(*places.given)
    if fit.direction is not None and np.linalg.matrix_rank(np.cov(flat), 1e-9 * np.var(flat)) < 2:
        warnings.append(
            "The places lie on one line, so this is the speed along it; "
            "a front that crosses it is slower."
        )
    bearing = None if fit.direction is None else math.degrees(math.atan2(*fit.direction)) % 360
    turn = min(math.degrees(spread * fit.direction_error), 180)
    source = None
    if fit.source is not None:
        east, north = map(float, fit.source)
        source = (
            {"lon": (east + 180) % 360 - 180, "lat": north}
            if places.centre
            else {"x": east, "y": north}
        )
    return FrontFigures(
        speed=speed,
        interval=[slowest, fastest],
        bearing=bearing,
        bearing_interval=None if bearing is None else [bearing - turn, bearing + turn],
        r_squared=r_squared,
        rms=math.sqrt(fit.residual / len(times)),
        front="plane" if source is None else "point",
        source=source,
        source_within=math.sqrt(2 * fdtri(2, fit.freedom, 0.95)) * fit.source_error or None,
        places=len(times),
        diffusivity=speed**2 / (4 * growth_rate) if speed and growth_rate else None,
        read=reading,
        warnings=warnings,
    )


def _table(figures: FrontFigures, length: str, time: str) -> Table:
    kind = "point-source" if figures.source else "plane"
    table = Table([f"A {kind} front through {figures.places} places", "", "95% interval"])
    table.add(
        with_unit("speed", f"{length} per {time}"),
        show(figures.speed, 5),
        show(figures.interval, 4),
    )
    if figures.bearing_interval:
        low, high = figures.bearing_interval
        table.add(
            "bearing (degrees from north)", f"{figures.bearing:.1f}", f"[{low:.1f}, {high:.1f}]"
        )
    if figures.source:
        within = (
            f"within {show(figures.source_within, 3)} {length}"
            if figures.source_within
            else "as given"
        )
        table.add(
            f"source ({', '.join(figures.source)})", show(list(figures.source.values()), 5), within
        )
    table.add("R^2", show(figures.r_squared, 3))
    table.add(with_unit("RMS misfit", time), show(figures.rms, 4))
    if figures.diffusivity:
        table.add("D = speed^2 / (4 growth rate)", show(figures.diffusivity, 4))
    return table
