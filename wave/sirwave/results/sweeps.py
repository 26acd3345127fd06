"""The outcome of a sweep."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.base.report import (
    Figures,
    Table,
    as_html,
    as_text,
    flattened,
    plain,
    show,
    show_measured,
)
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import read_number
from sirwave.scenario.units import Units, with_unit

CURVE_POINTS = 400


_WAVE_KEYS = ("speed", "speed_error", "speed_theory", "s_end", "s_end_theory", "peak", "width")


def _in_null_group(key: str, row: dict[str, Any]) -> bool:
    """Whether a key belongs to a group that is null, as `wave` is where there is none."""
    group, _, member = key.partition(".")
    return row.get(group, "") is None and (group != "wave" or member in _WAVE_KEYS)


def as_numbers(values: Iterable[Any]) -> Array:
    """Read a varied key's values, also those written as "1/3". Refuse what is no number."""

    def number(value: Any) -> float:
        if value is None:
            return np.nan
        return value if isinstance(value, int | float) else read_number(value)

    return np.array(list(map(number, values)), float)


def _cell(row: dict[str, Any], key: str) -> str:
    if key != "wave.speed":
        return show(row.get(key), 4 if key.startswith("spread") else 7)
    speed = row[key]
    return " +- ".join(show_measured(speed, row["wave.speed_error"])) if speed else "not measured"


class Sweep(list[Figures]):
    """One summary per point, each with its "parameters". A failed point has an "error"."""

    def __init__(self, scenario: Scenario, points: Iterable[dict[str, Any]], curves: Array) -> None:
        super().__init__(map(plain, points))
        self.scenario = scenario
        self._curves = curves
        """Axes (point, time or mean infected, sample); NaN for a failed point."""

    def column(self, key: str) -> Array:
        """Return one figure, such as "wave.speed" or a varied key, for all points. NaN if null."""
        rows = [self._flat(point) for point in self]
        known = dict.fromkeys(name for row in rows for name in row)
        if key not in known and not any(_in_null_group(key, r) for r in rows if "error" not in r):
            raise InputError(f"{key} is not a figure of this sweep. {suggest(key, known)}")
        values = [row.get(key) for row in rows]
        if key in self._varied:
            with suppress(InputError):
                return as_numbers(values)
        return np.array(
            [value if isinstance(value, int | float) else np.nan for value in values], float
        )

    @property
    def _varied(self) -> list[str]:
        return list(self[0]["parameters"])

    @staticmethod
    def _flat(point: Figures) -> dict[str, Any]:
        figures = flattened({key: value for key, value in point.items() if key != "parameters"})
        return {**point["parameters"], **figures, **point["parameters"]}

    def _columns(self) -> dict[str, list[Any]]:
        """Return every figure as a column; a group that is null throughout keeps its own name."""
        rows = [self._flat(point) for point in self]
        keys = dict.fromkeys(key for row in rows for key in row)
        groups = {key.rpartition(".")[0] for key in keys}
        return {key: [row.get(key) for row in rows] for key in keys if key not in groups}

    @property
    def _has_waves(self) -> bool:
        return any(point.get("wave") for point in self)

    @property
    def _is_stopped_somewhere(self) -> bool:
        """Whether some fronts were held up, so that how far they got matters beside their speed."""
        waves = [point for point in self if point.get("wave")]
        unmeasured = any(point["wave"]["speed"] is None for point in waves)
        spec = self.scenario.spec
        given_room = spec.domain and (spec.domain.x or spec.domain.r)
        distances = [point["spread"]["distance"] for point in waves]
        return unmeasured or bool(given_room and waves and min(distances) < 0.9 * max(distances))

    def _shown(self) -> list[str]:
        """Choose the figures that tell the points apart."""
        if self._has_waves:
            keys = [f"wave.{k}" for k in ("speed", "speed_theory", "s_end", "s_end_theory")]
            return keys + ["spread.distance"] * self._is_stopped_somewhere
        counts = "map." * any(point.get("map") for point in self)
        finals = (f"{counts}final.{name}" for name in self.scenario.model.compartments)
        return ["map.peak" if counts else "peak.value", "peak.time", *finals]

    def _view(self) -> tuple[list[Table], list[str]]:
        keys, waves, units = self._shown(), self._has_waves, Units.of(self.scenario.spec)
        names = (with_unit(key.removeprefix("wave."), units.of_figure(key)) for key in keys)
        table = Table([*self._varied, *names])
        notes: dict[str, list[str]] = {}
        for point in self:
            values, row = list(point["parameters"].values()), self._flat(point)
            if "error" in point or (waves and not point["wave"]):
                table.add(*values, "failed" if "error" in point else "no wave")
            else:
                table.add(*values, *(_cell(row, key) for key in keys))
            for warning in point["warnings"]:
                notes.setdefault(warning, []).append(
                    ", ".join(f"{k} = {show(v)}" for k, v in point["parameters"].items())
                )
        return [table], [
            f"{places[0]}{f' and {len(places) - 1} more' * (len(places) > 1)}: {warning}"
            for warning, places in notes.items()
        ]

    def __str__(self) -> str:
        return as_text(*self._view())

    def _repr_html_(self) -> str:
        return as_html(*self._view())
