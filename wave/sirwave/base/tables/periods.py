"""The period that each row of a table stands for. Counts and parameters follow this one rule.

A day, a week or a month stands for the whole of itself. Dates that lie further apart name the
first or the last day of their period. Any other time is a moment, at which a period starts or ends.
"""

from __future__ import annotations

import re
from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.tables.cells import words_of
from sirwave.base.tables.times import Times

_SIDES = {
    "start": re.compile(
        r"\b(week|period|month)?(start|begin|commenc|from\b|beginn|anfang|debut|inicio)"
        r"|\b(week of|w ?c)\b|wochen(beginn|anfang)"
    ),
    "end": re.compile(
        r"\b(week|period|month)?(end(s|ed|ing|date)?|ende|fin|until|through)\b|\b(week to|w ?e)\b"
    ),
}
_DAY_OF = {"start": "first", "end": "last"}


@dataclass(frozen=True)
class Periods:
    """One for each distinct time, in the table's own unit. Rows may be missing between them."""

    starts: Array
    ends: Array
    from_start: bool = False
    """Whether it is the start that the table gives, so that only the end depends on the length."""
    uneven: bool = False
    """Whether the rows have no common length, so that each reaches to its neighbour."""
    rule: str | None = None
    """How the rows were read, in words; None for plain moments."""
    assumed: bool = False
    """Whether the table could as well mean the other end."""


def periods_of(times: Times, moments: Array, dated: str | None, usually: str) -> Periods:
    """`moments` are the distinct times, rising. `usually` is the end taken if nothing says."""
    if times.period:
        ends = moments + (7 if times.period == "week" else _month_lengths(times, moments))
        return Periods(moments, ends, rule=f"each row covers its {times.period}")
    gaps = np.diff(moments) if len(moments) > 1 else np.ones(1)
    days = [times.origin + timedelta(days=each) for each in moments] if times.origin else []
    if not days or any(day.time() != datetime.min.time() for day in days):
        return _between(moments, gaps, dated or usually)
    if np.median(gaps) == 1:
        return Periods(moments, moments + 1, dated == "start", rule="each row covers its day")
    side, reason, assumed = _side(times.label, days, dated, usually)
    rule = f"each date is the {_DAY_OF[side]} day of its period, {reason}"
    # The last day belongs to its period, which so ends at the following midnight.
    edges = moments + (side == "end")
    periods = _between(edges, gaps, side)
    if 28 <= gaps.min() <= 31 and len({times.date_at(edge).day for edge in edges}) == 1:
        months = _month_lengths(times, edges if side == "start" else edges - 28)
        periods = _of_length(edges, months, side)
    return replace(periods, rule=rule, assumed=assumed)


def _side(
    label: str, days: list[datetime], dated: str | None, usually: str
) -> tuple[str, str, bool]:
    """Return the end that the dates name, the reason for that, and whether it is a mere guess."""
    if dated:
        return dated, "as given", False
    named = [side for side, words in _SIDES.items() if words.search(" ".join(words_of(label)))]
    if len(named) == 1:
        return named[0], "as the header says", False
    for side, shift in (("start", 0), ("end", 1)):
        if all((day + timedelta(days=shift)).day == 1 for day in days):
            return side, f"as all are the {_DAY_OF[side]} of a month", False
    return usually, "by assumption", True


def _between(edges: Array, gaps: Array, side: str) -> Periods:
    """Evenly spaced rows have periods of one length, even if some rows are missing."""
    steps = gaps / gaps.min()
    if np.allclose(steps, steps.round()) and np.median(steps.round()) < 2:
        return _of_length(edges, np.full(len(edges), gaps.min()), side)
    lengths = np.append(gaps, gaps[-1]) if side == "start" else np.append(gaps[0], gaps)
    return replace(_of_length(edges, lengths, side), uneven=True)


def _of_length(edges: Array, lengths: Array, side: str) -> Periods:
    if side == "start":
        return Periods(edges, edges + lengths, from_start=True)
    return Periods(edges - lengths, edges)


def _month_lengths(times: Times, moments: Array) -> Array:
    days = map(times.date_at, moments)
    return np.array([monthrange(day.year, day.month)[1] for day in days])
