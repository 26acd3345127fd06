"""Figures that a program can read and a person can look at."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from sirwave.base.text import printable

ONLY_IF_ANY = {"optional": True}
"""Marks a dataclass field that is left out where it is None, as it belongs to some models only."""


def plain(value: Any) -> Any:
    """Convert to what JSON can hold. What is not finite becomes None."""
    if type(value) is float:
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        shown = (f for f in fields(value) if not f.metadata or getattr(value, f.name) is not None)
        names = sorted((each.name for each in shown), key="warnings".__eq__)
        value = {name: getattr(value, name) for name in names}
    if isinstance(value, Mapping):
        return Figures({str(key): plain(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def flattened(figures: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Join nested keys with dots: {"peak": {"time": 3}} gives {"peak.time": 3}."""
    flat: dict[str, Any] = {}
    for key, value in figures.items():
        nested = isinstance(value, Mapping)
        flat |= flattened(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def show(value: Any, digits: int = 6) -> str:
    if value is None:
        return "-"
    if isinstance(value, list | tuple):
        return f"[{', '.join(show(item, digits) for item in value)}]"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return printable(str(value))


def show_measured(value: float, error: float) -> tuple[str, str]:
    """Write an error to two digits, and its value to the same decimal place."""
    place = math.floor(math.log10(float(f"{error:.1e}") or 1e-300)) - 1
    if not -12 <= place <= 6:
        digits = math.floor(math.log10(abs(value) or error or 1)) - place
        return f"{value:.{min(max(digits, 0), 15)}e}", f"{error:.1e}"
    return (
        f"{round(value, -place):.{max(-place, 0)}f}",
        f"{round(error, -place):.{max(-place, 0)}f}",
    )


@dataclass
class Table:
    heading: Sequence[str]
    rows: list[Sequence[Any]] = field(default_factory=list)

    def add(self, *cells: Any) -> None:
        self.rows.append(cells)

    def cells(self) -> list[list[str]]:
        rows = [self.heading, *self.rows]
        width = max(map(len, rows))
        return [[show(cell) for cell in row] + [""] * (width - len(row)) for row in rows]

    def text(self) -> str:
        heading, *rows = self.cells()
        lines = [heading, *([f"  {row[0]}", *row[1:]] for row in rows)]
        # A last cell may run on past its column; it pushes no other cell aside.
        widths = [
            max((len(line[n]) for line in lines if any(line[n + 1 :])), default=0)
            for n in range(len(heading))
        ]
        return "\n".join("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def html(self) -> str:
        rows = (
            "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in row)
            for tag, row in zip(["th"] + ["td"] * len(self.rows), self.cells(), strict=True)
        )
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


class Figures(dict[str, Any]):
    """A dict whose keys can also be read as attributes: `summary.wave.speed`."""

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(f"{key} is not among {', '.join(self)}")
        return self[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *filter(str.isidentifier, self)]


class Report(Figures):
    """What a function found: the dict that `--json` prints.

    Keys also read as attributes, and it prints as tables, in a terminal and in a notebook.

    Examples
    --------
    >>> report = sirwave.check("sis")
    >>> round(report.r0, 6), round(report["equilibrium"]["state"]["I"], 6)
    (3.0, 0.666667)
    """

    def __init__(self, figures: Any, tables: Sequence[Table] = (), subject: object = None) -> None:
        super().__init__(plain(figures))
        self._tables, self._subject = tables, subject

    def __str__(self) -> str:
        return as_text(self._tables, self.get("warnings", ()))

    def _repr_html_(self) -> str:
        return as_html(self._tables, self.get("warnings", ()))


def subject_of(report: Report) -> object:
    """Return what a report was made from, if there is a figure of that."""
    return report._subject


def as_text(tables: Sequence[Table], warnings: Sequence[str]) -> str:
    notes = "\n".join(f"Note: {printable(warning)}" for warning in warnings)
    return "\n\n".join(filter(None, [*(table.text() for table in tables), notes]))


def as_html(tables: Sequence[Table], warnings: Sequence[str]) -> str:
    notes = (f"<p><b>Note:</b> {html.escape(warning)}</p>" for warning in warnings)
    # The class keeps Jupyter from typesetting what stands between two dollar signs.
    body = "".join([*(table.html() for table in tables), *notes])
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
