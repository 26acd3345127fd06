"""The outcome of a sweep."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sirwave.base.numbers import Array
from sirwave.base.report import Figures, as_html, as_text, plain
from sirwave.results import labelled
from sirwave.results.sweep_table import SweepTable
from sirwave.scenario.scenario import Scenario

CURVE_POINTS = 400


class Sweep(list[Figures]):
    """A list with one summary per point. Get one from `sirwave.sweep` or `sirwave.open_sweep`.

    Each summary also has its point's "parameters", and that of a failed point has an "error".

    Attributes
    ----------
    scenario : Scenario

    Examples
    --------
    >>> points = sirwave.sweep("sis", {"beta": [0.4, 0.8]}, jobs=1)
    >>> points[1].parameters
    {'beta': 0.8}
    >>> points.column("final.I").round(4)
    array([0.5 , 0.75])
    """

    def __init__(self, scenario: Scenario, points: Iterable[dict[str, Any]], curves: Array) -> None:
        super().__init__(map(plain, points))
        self.scenario = scenario
        self._curves = curves

    def column(self, key: str) -> Array:
        """Return one figure, such as "wave.speed" or a varied key, for all points. NaN if null."""
        return table_of(self).column(key)

    def to_pandas(self) -> Any:
        """Return a `pandas.DataFrame` with a row per point. Its `attrs` hold the units.

        Examples
        --------
        >>> sirwave.sweep("sis", {"beta": [0.4]}).to_pandas().loc[0, "beta"].item()
        0.4
        """
        table = table_of(self)
        return labelled.table(table.columns, {key: table.unit(key) for key in table.columns})

    def __str__(self) -> str:
        return as_text(*table_of(self).view())

    def _repr_html_(self) -> str:
        return as_html(*table_of(self).view())


def table_of(sweep: Sweep) -> SweepTable:
    return SweepTable(sweep.scenario, list(sweep), sweep._curves)
