"""A table of places and first-case times, turned into a front's speed and direction."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.analysis.observed_front import Front, Places, fit_front
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import Report, Table, show
from sirwave.base.tables.table import Data, DataTable
from sirwave.problem.units import with_unit

FRONTS = ("auto", "plane", "point")
_TIME_WORDS = ("time", "t", "date", "arrival", "first", "onset", "day", "week", "month", "year")


@dataclass(frozen=True)
class ArrivalFit:
    """What the figure of observed arrivals is drawn from."""

    front: Front
    times: Array
    time_label: str
    speed: float | None
    bearing: float | None
    r_squared: float


def arrivals(
    data: Data,
    *,
    time: str | None = None,
    front: str = "auto",
    growth_rate: float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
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
    decimal, date_order : str, optional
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
    from scipy.special import stdtrit

    if front not in FRONTS:
        raise InputError(f"The front is one of {', '.join(FRONTS)}, not {front}.")
    if growth_rate is not None and not 0 < growth_rate < math.inf:
        raise InputError(f"The growth rate is {growth_rate:g}; it must be a positive number.")
    places, times, time_unit, time_label, warnings = _read(
        DataTable(data, decimal, date_order), time
    )
    fit = fit_front(places, times, front)
    spread = stdtrit(fit.freedom, 0.975)
    speed, slowest, fastest = (
        1 / s if s > 0 else None for s in fit.slowness + spread * fit.error * np.array([0, 1, -1])
    )
    r_squared = 1 - fit.residual / np.sum((times - times.mean()) ** 2)
    if r_squared < 0.5 or fastest is None:
        warnings.append(
            "The data do not look like one wave: "
            f"position explains only {max(r_squared, 0):.0%} of the "
            "variation in time, or too few places fix the speed. Do not rely on it."
        )
    if (
        fit.direction is not None
        and np.linalg.matrix_rank(
            np.cov(places.flat(*places.given)), 1e-9 * np.var(places.flat(*places.given))
        )
        < 2
    ):
        warnings.append(
            "The places lie on one line, so this is the speed along it; "
            "a front that crosses it is slower."
        )
    bearing = None if fit.direction is None else math.degrees(math.atan2(*fit.direction)) % 360
    turn = min(math.degrees(spread * fit.direction_error), 180)
    figures = {
        "speed": speed,
        "interval": [slowest, fastest],
        "bearing": bearing,
        "bearing_interval": None if bearing is None else [bearing - turn, bearing + turn],
        "r_squared": r_squared,
        "front": "plane" if fit.source is None else "point",
        "source": None
        if fit.source is None
        else dict(zip(("lon", "lat") if places.centre else "xy", fit.source, strict=True)),
        "places": len(times),
        "diffusivity": speed**2 / (4 * growth_rate) if speed and growth_rate else None,
        "warnings": warnings,
    }
    length = "km" if places.centre else "unit of x"
    table = Table(
        [
            f"A {figures['front']}{'-source' * (fit.source is not None)} "
            f"front through {len(times)} places",
            "",
            "95% interval",
        ]
    )
    table.add(
        with_unit("speed", f"{length} per {time_unit}"), show(speed, 5), show([slowest, fastest], 4)
    )
    if bearing is not None:
        table.add(
            "bearing (degrees from north)",
            f"{bearing:.1f}",
            f"[{bearing - turn:.1f}, {bearing + turn:.1f}]",
        )
    else:
        table.add(
            "source", show(list(map(float, fit.source)), 5) if fit.source is not None else None
        )
    table.add("R^2", show(float(r_squared), 3))
    if growth_rate:
        table.add("D = speed^2 / (4 growth rate)", show(figures["diffusivity"], 4))
    drawn = ArrivalFit(fit, times, time_label, speed, bearing, float(r_squared))
    return Report(figures, [table], drawn)


def _read(table: DataTable, time: str | None) -> tuple[Places, Array, str, str, list[str]]:
    columns = [table.find("lon", "long", "lng", "longitude"), table.find("lat", "latitude")]
    on_globe = None not in columns
    flat = [
        table.find("x", "easting", "x_km", "x_coord"),
        table.find("y", "northing", "y_km", "y_coord"),
    ]
    first, second = columns if on_globe else flat
    if first is None or second is None:
        raise InputError(
            f"{table.source}: needs columns x and y, or lon and lat; "
            f"it has {', '.join(table.names)}."
        )
    column = table.time_column(time, _TIME_WORDS, [n for n in columns + flat if n is not None])
    times, origin = table.times(column)
    values = np.array([table.numbers(first), table.numbers(second), times])
    known = np.isfinite(values).all(axis=0)
    warnings = []
    if not known.all():
        warnings.append(
            f"{np.sum(~known)} row(s) lack a place or a time and are left out, "
            f"first on {table.place(known.argmin())}."
        )
    east, north, times = values[:, known]
    if len(times) < 4 or not np.ptp(times) or not (np.ptp(east) or np.ptp(north)):
        raise InputError(
            f"{table.source}: a front needs at least 4 places, and times and positions that differ."
        )
    centre = None
    if on_globe:
        if np.abs(north).max() > 90 or np.abs(east).max() > 360:
            raise InputError(
                f"{table.source}: lon and lat must be in degrees. For other coordinates, "
                "name them x and y."
            )
        east = east[0] + (east - east[0] + 180) % 360 - 180
        centre = float(east.mean()), float(north.mean())
    name = table.names[column]
    return (
        Places((east, north), centre),
        times,
        "day" if origin else name,
        f"days since {origin:%Y-%m-%d}" if origin else name,
        warnings,
    )
