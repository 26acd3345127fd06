"""The units of a scenario's figures, worded once for tables, plots and CSV files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sirwave.base.calendar import Calendar
from sirwave.base.report import show
from sirwave.space.space import HEAD_COUNT, Space

ATTACK_RATE = "share of the susceptibles"


def is_a_moment(key: str) -> bool:
    """Whether a figure of the summary, by its dotted key, is a time that has a date."""
    of_a_part = key.endswith((".peak.time", ".arrival", ".first_start")) and ".final." not in key
    return of_a_part or key in ("peak.time", "end_time", "stop_time")


def is_in_all(key: str) -> bool:
    """Whether a figure is summed over the domain or a region, and is no mean."""
    return key.startswith("moved.") or (key.split(".")[-1] == "infections" and "final." not in key)


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


@dataclass(frozen=True)
class Units:
    """Each is empty where the scenario does not say."""

    time: str = ""
    length: str = ""
    density: str = ""
    mean: str = ""
    """The unit of a compartment averaged over the domain."""
    in_all: str = ""
    """The unit of an amount which is summed over the domain or a region."""
    heads: str = ""
    """`HEAD_COUNT` if tables and figures show head counts in place of means."""
    calendar: Calendar | None = None

    @classmethod
    def of(
        cls, time: str, length: str, space: type[Space], calendar: Calendar | None, counted: bool
    ) -> Units:
        """Individuals are `counted`."""
        own = space.amounts
        in_all = HEAD_COUNT if counted else own.in_all
        return cls(time, own.length or length, own.density, own.mean, in_all, own.heads, calendar)

    @property
    def shown(self) -> str:
        """The unit of a compartment in tables and figures: a mean times `Space.shown_scale`."""
        return self.heads or self.mean

    def dates_of(self, figures: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        """Return the date of each figure that is a moment, nested as the figures are."""
        if self.calendar is None:
            return {}
        dates: dict[str, Any] = {}
        for key, value in figures.items():
            if isinstance(value, Mapping):
                if inner := self.dates_of(value, f"{prefix}{key}."):
                    dates[key] = inner
            elif prefix + key == "switches":
                dates[key] = list(map(self.calendar.date_at, value))
            elif is_a_moment(prefix + key):
                dates[key] = None if value is None else self.calendar.date_at(value)
        return dates

    def when(self, time: float | None, digits: int = 6) -> str:
        """Write a moment, with its date if the scenario has a start date."""
        if time is None:
            return show(None)
        date = self.calendar and self.calendar.date_at(time)
        return with_unit(show(float(time), digits), date or "")

    def filled_in(self, unit: str) -> str:
        """Complete a unit such as "{length}/{time}"; empty if neither is named."""
        named = self.length or self.time
        return (
            unit.format(length=self.length or "length", time=self.time or "time") if named else ""
        )

    @property
    def speed(self) -> str:
        return self.filled_in("{length}/{time}")

    @property
    def rate(self) -> str:
        return self.time and f"per {self.time}"

    def of_kernel(self, key: str) -> str:
        """Return the unit of a key of [contact] or of a jump."""
        return {"scale": self.length, "rate": self.rate}.get(key, "")

    def of_figure(self, key: str) -> str:
        """Return the unit of a figure of the summary, by its dotted key."""
        if is_in_all(key):
            return self.in_all
        if key.startswith(("groups.", "regions.", "places.", "outputs.", "triggers.")):
            if key.endswith((".peak.time", ".arrival", ".first_start", ".time_on")):
                return self.time
            is_amount = key.endswith(".peak.value") or key.rpartition(".")[0].endswith(".final")
            return self.mean if is_amount and not key.startswith("outputs.") else ""
        starts = (
            (("peak.time", "duration", "end_time", "stop_time", "equilibrium.period"), self.time),
            (("spread.doubling_time",), self.time),
            (("spread.distance", "spread.doubled_to", "wave.width"), self.length),
            (("wave.speed", "map.local_speed"), self.speed),
            (("growth_rate", "landscape.growth_rate", "effective_distance.speed"), self.rate),
            (("peak.value", "final."), self.mean),
            (("wave.peak",), self.density),
            (("map.population", "map.peak", "map.final.", "individuals.cases"), HEAD_COUNT),
            (("map.area",), "km²"),
        )
        return next((unit for start, unit in starts if key.startswith(start)), "")
