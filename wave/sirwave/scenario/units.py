"""The units of a scenario's figures, worded once for tables, plots and CSV files."""

from __future__ import annotations

from dataclasses import dataclass

from sirwave.scenario.schema import Spec

HEAD_COUNT = "head count"
ATTACK_RATE = "share of the susceptibles"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


@dataclass(frozen=True)
class Units:
    """Each is empty where the scenario does not say."""

    time: str
    length: str
    density: str
    mean: str
    """That of a compartment averaged over the domain."""

    @classmethod
    def of(cls, spec: Spec) -> Units:
        time, length = spec.units.time, spec.units.length
        if spec.domain and spec.domain.geometry == "map":
            return cls(time, "km", "per km²", "mean per km²")
        return cls(time, length, "", "domain mean" if spec.domain else "")

    @property
    def speed(self) -> str:
        named = self.length or self.time
        return f"{self.length or 'length'}/{self.time or 'time'}" if named else ""

    @property
    def rate(self) -> str:
        return self.time and f"per {self.time}"

    @property
    def diffusivity(self) -> str:
        return self.speed.replace("/", "²/", 1)

    def of_key(self, key: str) -> str:
        """Return the unit of a scenario's key. That of a parameter is not known."""
        if key.startswith("diffusion."):
            return self.diffusivity
        last = key.rpartition(".")[2] if "." in key and not key.startswith("parameters.") else ""
        if last in ("end", "start", "at", "save_every", "dt"):
            return self.time
        return self.length if last in ("dx", "x", "y", "r") else ""

    def of_figure(self, key: str) -> str:
        """Return the unit of a figure of the summary, by its dotted key."""
        starts = (
            (("peak.time", "duration", "end_time", "stop_time", "equilibrium.period"), self.time),
            (("spread.distance", "wave.width"), self.length),
            (("wave.speed", "map.local_speed"), self.speed),
            (("growth_rate",), self.rate),
            (("peak.value", "final."), self.mean),
            (("wave.peak",), self.density),
            (("map.population", "map.peak", "map.final."), HEAD_COUNT),
            (("map.area",), "km²"),
        )
        return next((unit for start, unit in starts if key.startswith(start)), "")
