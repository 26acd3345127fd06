"""The outcome of a sweep."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.report import Figures, Table, as_html, as_text, flattened, plain, show
from sirwave.scenario.scenario import Scenario

CURVE_POINTS = 400


class Sweep(list[Figures]):
    """One summary per point, each with its "parameters". A failed point has an "error"."""

    def __init__(self, scenario: Scenario, points: Iterable[dict[str, Any]], curves: Array) -> None:
        super().__init__(map(plain, points))
        self.scenario = scenario
        self._curves = curves
        """Axes (point, time or mean infected, sample); NaN for a failed point."""

    def column(self, key: str) -> Array:
        """Return one figure, such as "wave.speed" or a varied key, for all points. NaN if null."""
        values = [self._flat(point).get(key) for point in self]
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

    def _view(self) -> tuple[list[Table], list[str]]:
        waves = any(point.get("wave") for point in self)
        keys = [
            "peak.value",
            "peak.time",
            *(f"final.{c}" for c in self.scenario.model.compartments),
        ]
        if waves:
            keys = [
                f"wave.{k}"
                for k in ("speed", "speed_error", "speed_theory", "s_end", "s_end_theory")
            ]
        table = Table([*self._varied, *(key.removeprefix("wave.") for key in keys)])
        notes: dict[str, list[str]] = {}
        for point in self:
            values = list(point["parameters"].values())
            if "error" in point or (waves and not point["wave"]):
                table.add(*values, "failed" if "error" in point else "no wave")
            else:
                row = self._flat(point)
                table.add(
                    *values, *(show(row.get(key), 2 if "error" in key else 7) for key in keys)
                )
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
