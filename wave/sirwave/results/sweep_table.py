"""A sweep as columns of figures, and which of them are worth showing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.analysis.figures import DriftingWaveFigures
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.base.report import Figures, Table, flattened, show, show_measured
from sirwave.problem.units import with_unit
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import MOVEMENTS
from sirwave.scenario.values import read_number

_WAVE_KEYS = [each.name for each in fields(DriftingWaveFigures)]


@dataclass(frozen=True, eq=False)
class SweepTable:
    scenario: Scenario
    points: list[Figures]
    curves: Array
    """Axes (point, time or mean infected, sample); NaN for a failed point."""

    @property
    def varied(self) -> list[str]:
        return list(self.points[0]["parameters"])

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        def flat(point: Figures) -> dict[str, Any]:
            figures = flattened({key: value for key, value in point.items() if key != "parameters"})
            values = point["parameters"]
            dates = {f"dates.{key}": self.scenario.date_of(key, values[key]) for key in values}
            return {**values, **figures, **values} | {k: date for k, date in dates.items() if date}

        return list(map(flat, self.points))

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """Every figure as a column; a group that is null throughout keeps its own name."""
        keys = dict.fromkeys(key for row in self._rows for key in row)
        groups = {key.rpartition(".")[0] for key in keys}
        return {key: [row.get(key) for row in self._rows] for key in keys if key not in groups}

    @property
    def has_ensembles(self) -> bool:
        return "figures" in self.points[0]

    @property
    def banded(self) -> list[str]:
        """With an ensemble at each point, the figures worth showing."""
        last = self.scenario.model.roles.susceptible or self.scenario.model.roles.reported
        size = "individuals.cases" if self.scenario.spec.individuals else f"final.{last[0]}"
        keys = [size, "map.peak" if "figures.map.peak.mean" in self.columns else "peak.value"]
        keys += [key for key in ("spread.distance",) if f"figures.{key}.mean" in self.columns]
        moved = (
            key
            for key in self.columns
            if key.startswith("figures.moved.") and key.endswith(".mean")
        )
        return keys + [key.removeprefix("figures.").removesuffix(".mean") for key in moved][:2]

    @property
    def chances(self) -> dict[str, str]:
        """Map each event to the start of its columns."""
        events = {
            text: f"events.{text}" for point in self.points for text in point.get("events") or ()
        }
        return events or (
            {"died out early": "died_out_early"} if "died_out_early.count" in self.columns else {}
        )

    def column(self, key: str) -> Array:
        """With an ensemble at each point, a figure gives its mean, and an event its chance."""
        key = next(
            (
                each
                for each in (f"figures.{key}.mean", f"events.{key}.probability")
                if each in self.columns
            ),
            key,
        )
        known = any(key in row for row in self._rows)
        if not known and not any(_in_null_group(key, r) for r in self._rows if "error" not in r):
            raise InputError(f"{key} is not a figure of this sweep. {suggest(key, self.columns)}")
        values = [row.get(key) for row in self._rows]
        if key in self.varied:
            with suppress(InputError):
                return as_numbers(values)
        return np.array([v if isinstance(v, int | float) else np.nan for v in values], float)

    def unit(self, key: str) -> str:
        """Return the unit of a figure or of a varied key. That of a parameter is not known."""
        units, (table, _, rest) = self.scenario.spec.named_units, key.partition(".")
        if self.has_ensembles and key not in self.varied:
            figure, _, statistic = key.removeprefix("figures.").rpartition(".")
            return units.of_figure(figure) if table == "figures" and statistic != "count" else ""
        if key not in self.varied:
            return units.of_figure(key)
        if kind := next((kind for kind in MOVEMENTS if kind.table == table and rest), None):
            return units.filled_in(kind.unit)
        last = rest.rpartition(".")[2] if table != "parameters" else ""
        if table in ("contact", "jumps"):
            return units.of_kernel(last)
        if last in ("end", "start", "at", "save_every", "dt"):
            return units.time
        return units.length if last in ("dx", "x", "y", "r") else ""

    @property
    def has_waves(self) -> bool:
        return any(point.get("wave") for point in self.points)

    @property
    def has_maps(self) -> bool:
        return any(point.get("map") for point in self.points)

    @property
    def drifts(self) -> bool:
        return "wave.speed_upstream" in self.columns

    @property
    def is_stopped_somewhere(self) -> bool:
        """Whether some fronts were held up, so that how far they got matters beside their speed."""
        waves = [point for point in self.points if point.get("wave")]
        unmeasured = any(point["wave"]["speed"] is None for point in waves)
        domain = self.scenario.spec.domain
        given_room = domain and (domain.x or domain.r)
        distances = [point["spread"]["distance"] for point in waves]
        return unmeasured or bool(given_room and waves and min(distances) < 0.9 * max(distances))

    @property
    def shows_waves(self) -> bool:
        """Whether the waves tell more than the totals: one was measured, or a front was stopped."""
        if not self.has_waves:
            return False
        reached = self.column("spread.share")
        return bool(
            np.isfinite(self.column("wave.speed")).any()
            or (not self.drifts and np.nanmin(reached) < 1)
        )

    def _shown(self) -> list[str]:
        """Choose the figures that tell the points apart."""
        if self.shows_waves:
            keys = [
                "speed",
                "speed_theory",
                *(["speed_upstream"] if self.drifts else []),
                "s_end",
                "s_end_theory",
            ]
            return [f"wave.{key}" for key in keys] + (
                ["spread.distance"] if self.is_stopped_somewhere else []
            )
        finals = (
            f"{'map.' if self.has_maps else ''}final.{name}"
            for name in self.scenario.model.compartments
        )
        return ["map.peak" if self.has_maps else "peak.value", "peak.time", *finals]

    def view(self) -> tuple[list[Table], list[str]]:
        """Return the table to print, and the points' notes with each said once."""
        return [
            self._of_ensembles() if self.has_ensembles else self._of_single_runs()
        ], self._notes()

    def _of_ensembles(self) -> Table:
        units, runs = (
            self.scenario.spec.named_units,
            max(each.get("runs", 0) for each in self.points),
        )
        headings = (with_unit(key, units.of_figure(key)) for key in self.banded)
        table = Table([*self.varied, *headings, *(f"P({text})" for text in self.chances)])
        for point, row in zip(self.points, self._rows, strict=True):
            varied = [_dated(row, key, show(value)) for key, value in point["parameters"].items()]
            if "error" in point:
                table.add(*varied, "failed")
                continue
            bands = (
                [row.get(f"figures.{key}.{each}") for each in ("mean", "q05", "q95")]
                for key in self.banded
            )
            chances = (
                [row[f"{start}.probability"], *row[f"{start}.interval"]]
                for start in self.chances.values()
            )
            table.add(
                *varied,
                *(
                    "{} ({} to {})".format(*(show(x, 4) for x in each))
                    for each in (*bands, *chances)
                ),
            )
        seed = next(each["seed"] for each in self.points if "seed" in each)
        table.add(
            f"Means of {runs:,} runs with their 5% to 95%, and chances with their 95% interval. "
            f"Seed {seed}"
        )
        return table

    def _of_single_runs(self) -> Table:
        keys, waves = self._shown(), self.shows_waves
        if not waves and any(_has_its_own_r0(row) for row in self._rows):
            keys.insert(0, "landscape.r0")
        table = Table(
            [*self.varied, *(with_unit(k.removeprefix("wave."), self.unit(k)) for k in keys)]
        )

        for point, row in zip(self.points, self._rows, strict=True):
            values = point["parameters"]
            varied = [_dated(row, key, show(value)) for key, value in values.items()]
            if "error" in point or (waves and not point["wave"]):
                table.add(*varied, "failed" if "error" in point else "no wave")
            else:
                table.add(*varied, *(_dated(row, key, _cell(row, key)) for key in keys))
        return table

    def _notes(self) -> list[str]:
        notes: dict[str, list[str]] = {}
        for point in self.points:
            place = ", ".join(
                f"{key} = {show(value)}" for key, value in point["parameters"].items()
            )
            for warning in point["warnings"]:
                notes.setdefault(warning, []).append(place)
        return [
            f"{places[0]}{f' and {len(places) - 1} more' if len(places) > 1 else ''}: {warning}"
            for warning, places in notes.items()
        ]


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


def _dated(row: dict[str, Any], key: str, text: str) -> str:
    return with_unit(text, row.get(f"dates.{key}") or "")


def _cell(row: dict[str, Any], key: str) -> str:
    if (error := row.get(f"{key}_error")) is not None:
        return " +- ".join(show_measured(row[key], error))
    if key == "wave.speed":
        return "not measured"
    return show(row.get(key), 4 if key.startswith("spread") else 7)


def _has_its_own_r0(row: Mapping[str, Any]) -> bool:
    return row.get("landscape.r0") is not None and show(row["landscape.r0"]) != show(row["r0"])
