"""The figures of a summary. Their names are the JSON keys; None is what could not be had."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sirwave.base.report import ONLY_IF_ANY
from sirwave.theory.equilibrium import Equilibrium


@dataclass(frozen=True)
class LandscapeFigures:
    """The thresholds of the whole domain, with its movement, its walls and its medium."""

    r0: float | None
    growth_rate: float | None
    herd_immunity: float | None
    r0_start: float | None = field(default=None, metadata=ONLY_IF_ANY)
    """Only where the start is not the disease-free state."""
    r0_with_interventions: float | None = field(default=None, metadata=ONLY_IF_ANY)
    source: dict[str, Any] | None = field(default=None, metadata=ONLY_IF_ANY)
    """The place that adds most to the growth of an outbreak."""


@dataclass(frozen=True)
class Thresholds:
    r0: float | None
    r0_disease_free: float | None
    r0_start: float | None
    r0_with_interventions: float | None
    r0_basic: float | None = field(metadata=ONLY_IF_ANY)
    """If no one were immune; only where some are, or the scenario gives basic_R0."""
    growth_rate: float | None
    herd_immunity: float | None
    landscape: LandscapeFigures | None = field(metadata=ONLY_IF_ANY)
    """Only where it can differ from the typical place, which the figures above belong to."""

    @property
    def deciding(self) -> Thresholds | LandscapeFigures:
        """The figures that say whether an outbreak can grow."""
        return self.landscape or self


@dataclass(frozen=True)
class Peak:
    time: float | None
    value: float


@dataclass(frozen=True)
class ClosedForms:
    peak: float | None
    final_susceptible: float


@dataclass(frozen=True)
class WaveFigures:
    speed: float | None = None
    speed_error: float | None = None
    speed_theory: float | None = None
    s_end: float | None = None
    s_end_theory: float | None = None
    peak: float | None = None
    width: float | None = None


@dataclass(frozen=True)
class DriftingWaveFigures(WaveFigures):
    speed_upstream: float | None = None
    speed_upstream_error: float | None = None
    speed_upstream_theory: float | None = None


@dataclass(frozen=True)
class Spread:
    distance: float
    share: float


@dataclass(frozen=True)
class AcceleratingSpread(Spread):
    doubling_time: float | None
    """The time in which the front's distance rose from half of `doubled_to` to all of it."""
    doubled_to: float | None


@dataclass(frozen=True)
class LocalSpeeds:
    p10: float
    median: float
    p90: float


@dataclass(frozen=True)
class MapFigures:
    area: float
    population: float
    peak: float
    final: dict[str, float]
    local_speed: LocalSpeeds | None
    share_r0_above_1: float


@dataclass(frozen=True)
class Headcounts:
    population: float
    """At the start."""
    cases: float
    """The infections of hosts, without those that the scenario began or brought in."""
    died_out_early: bool


@dataclass(frozen=True)
class GroupFigures:
    attack: float | None
    infections: float | None
    peak: Peak
    final: dict[str, float]


@dataclass(frozen=True)
class RegionFigures(GroupFigures):
    """Its amounts are means over the region."""

    arrival: float | None
    size: float


@dataclass(frozen=True)
class PlaceFigures:
    arrival: float | None
    peak: Peak
    attack: float | None
    final: dict[str, float]


@dataclass(frozen=True)
class EffectiveDistance:
    """The line through the places' arrival times against their effective distances."""

    speed: float | None
    r_squared: float | None


@dataclass(frozen=True)
class OutputFigures:
    peak: Peak
    final: float
    total: float | None = field(metadata=ONLY_IF_ANY)
    computed_from: str | None = field(metadata=ONLY_IF_ANY)
    """For a formula in space that is not linear: the domain means, or each cell."""


@dataclass(frozen=True)
class TriggerFigures:
    starts: int
    first_start: float | None
    time_on: float


@dataclass(frozen=True)
class Summary(Thresholds):
    peak: Peak
    final: dict[str, float]
    stop_time: float | None
    wave: WaveFigures | None
    duration: float | None
    end_time: float
    ongoing: bool
    complete: bool
    individuals: Headcounts | None = field(metadata=ONLY_IF_ANY)
    attack: float | None = field(metadata=ONLY_IF_ANY)
    """The attack rate of all groups together."""
    infections: float | None = field(metadata=ONLY_IF_ANY)
    moved: dict[int, float] | None = field(metadata=ONLY_IF_ANY)
    groups: dict[str, GroupFigures] | None = field(metadata=ONLY_IF_ANY)
    regions: dict[str, RegionFigures] | None = field(metadata=ONLY_IF_ANY)
    outputs: dict[str, OutputFigures] | None = field(metadata=ONLY_IF_ANY)
    switches: list[float] | None = field(metadata=ONLY_IF_ANY)
    triggers: dict[int, TriggerFigures] | None = field(metadata=ONLY_IF_ANY)
    """By the place of the intervention in the scenario."""
    warnings: list[str]

    @property
    def has_peaked(self) -> bool:
        return self.peak.time is not None and not 0 < self.end_time == self.peak.time


@dataclass(frozen=True)
class WellMixedSummary(Summary):
    theory: ClosedForms | None
    equilibrium: Equilibrium | None


@dataclass(frozen=True)
class SpatialSummary(Summary):
    spread: Spread


@dataclass(frozen=True)
class MapSummary(SpatialSummary):
    map: MapFigures


@dataclass(frozen=True)
class PlacesSummary(SpatialSummary):
    effective_distance: EffectiveDistance | None = field(metadata=ONLY_IF_ANY)
    places: dict[str, PlaceFigures] | None = field(metadata=ONLY_IF_ANY)
    """In the order of arrival."""
