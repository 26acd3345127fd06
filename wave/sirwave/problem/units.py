"""The units of a scenario's figures, worded once for tables, plots and CSV files."""

from __future__ import annotations

from dataclasses import dataclass

HEAD_COUNT = "head count"
ATTACK_RATE = "share of the susceptibles"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


@dataclass(frozen=True)
class Units:
    """Each is empty where the scenario does not say."""

    time: str = ""
    length: str = ""
    density: str = ""
    mean: str = ""
    """That of a compartment averaged over the domain."""

    @classmethod
    def of(cls, time: str, length: str, geometry: str | None) -> Units:
        if geometry == "map":
            return cls(time, "km", "per km²", "mean per km²")
        return cls(time, length, "", "domain mean" if geometry else "")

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
        if key.startswith(("groups.", "regions.", "outputs.", "triggers.")):
            if key.endswith((".peak.time", ".arrival", ".first_start", ".time_on")):
                return self.time
            is_amount = key.endswith(".peak.value") or key.rpartition(".")[0].endswith(".final")
            return self.mean * (is_amount and not key.startswith("outputs."))
        starts = (
            (("peak.time", "duration", "end_time", "stop_time", "equilibrium.period"), self.time),
            (("spread.doubling_time",), self.time),
            (("spread.distance", "spread.doubled_to", "wave.width"), self.length),
            (("wave.speed", "map.local_speed"), self.speed),
            (("growth_rate",), self.rate),
            (("peak.value", "final."), self.mean),
            (("wave.peak",), self.density),
            (("map.population", "map.peak", "map.final.", "individuals.cases"), HEAD_COUNT),
            (("map.area",), "km²"),
        )
        return next((unit for start, unit in starts if key.startswith(start)), "")
