"""Putting an ensemble's batches together, in whatever order they finish."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sirwave.base.errors import InputError, RunError
from sirwave.base.numbers import Array
from sirwave.ensembles.batches import Batch
from sirwave.ensembles.events import Event
from sirwave.ensembles.ticks import Ticks
from sirwave.parallel.tasks import Outcome
from sirwave.results.ensemble_runs import MAPS, Curves, stacked


class Gathering:
    def __init__(self, runs: int, curves: int, every: float | None) -> None:
        self.runs, self.done = runs, 0
        self._figures: dict[str, Array] = {}
        self._orders: list[tuple[int, list[str]]] = []
        self._notes: dict[str, tuple[int, int, str, str]] = {}
        self._curves: dict[int, Array] = {}
        self._curve_count, self._every = curves, every
        self._maps: Array | None = None

    def add(self, batch: Batch, outcome: Outcome) -> None:
        self.done += len(batch.inputs)
        if "error" in outcome:
            lost = batch.first, len(batch.inputs), outcome["error"], "run"
            self._add_notes({outcome["error"]: lost})
            return
        self._add_notes(outcome["notes"])
        arrays, runs = np.load(io.BytesIO(outcome["arrays"])), len(batch.inputs)
        for key, values in zip(outcome["keys"], arrays["figures"].T, strict=True):
            if key not in self._figures:
                self._figures[key] = np.full(self.runs, np.nan)
            self._figures[key][batch.first : batch.first + runs] = values
        self._orders.append((batch.first, outcome["keys"]))
        self._curves.update(zip(arrays["curve_runs"].tolist(), arrays["curves"], strict=True))
        if (maps := arrays["maps"]).size:
            self._maps = maps if self._maps is None else self._maps + maps

    def _add_notes(self, notes: Mapping[str, Sequence[Any]]) -> None:
        for key, (first, count, text, kind) in notes.items():
            other = self._notes.get(key, (self.runs, 0, "", ""))
            example = min((first, text), (other[0], other[2]))
            self._notes[key] = example[0], count + other[1], example[1], kind

    @property
    def keys(self) -> list[str]:
        return list(self._figures)

    @property
    def figures(self) -> dict[str, Array]:
        """The figures for which at least one run has a value."""
        keys = dict.fromkeys(key for _, keys in sorted(self._orders) for key in keys)
        return {key: self._figures[key] for key in keys if not np.isnan(self._figures[key]).all()}

    @property
    def finished(self) -> Array:
        return ~np.isnan(self._figures.get("end_time", np.full(self.runs, np.nan)))

    @property
    def curves(self) -> Curves:
        failed = np.full((len(next(iter(self._curves.values()), ())), 1), np.nan)
        means = stacked([self._curves.get(run, failed) for run in range(self._curve_count)])
        return Curves(self._figures["end_time"][: self._curve_count], means, self._every)

    def maps(self, ticks: Ticks | None, inside: Array | None) -> dict[str, Array]:
        if self._maps is None or ticks is None:
            return {}
        reached, time, scatter = ticks.statistics(self._maps)
        chance = np.where(True if inside is None else inside, reached / self.finished.sum(), np.nan)
        return dict(zip(MAPS.values(), (chance, time, scatter), strict=True))

    def require_a_run(self) -> None:
        if not self.finished.any():
            *_, text, kind = min(self._notes.values())
            raise (InputError if kind == "input" else RunError)(text)

    def warnings(self) -> list[str]:
        found = []
        for _, count, text, kind in sorted(self._notes.values(), key=lambda n: (n[3] == "note", n)):
            which = f"{count:,} of {self.runs:,} runs"
            if kind != "note":
                found.append(f"{which} failed, and all figures and chances leave them out: {text}")
            else:
                found.append(text if count == self.runs else f"In {which}: {text}")
        return found

    def event(self, event: Event) -> tuple[Array, list[str]]:
        """Return 1 for each run in which an event came about, with what makes that uncertain."""
        happened, lacking = event.outcomes(self._figures)
        notes = []
        if count := int(np.sum(lacking & self.finished)):
            notes.append(
                f'{count:,} runs have no value for a figure in "{event.text}". A comparison with '
                "a missing value counts as false."
            )
        if event.is_about_spread:
            # Whichever way it is worded, a run is undecided if spreading on would change it.
            beyond = {k: v + np.inf for k, v in self._figures.items() if k.startswith("spread.")}
            changes = event.outcomes(self._figures | beyond)[0] != happened
            cut_short = (self._figures["ongoing"] == 1) & np.isnan(self._figures["stop_time"])
            if count := int(np.sum(changes & cut_short)):
                notes.append(
                    f'{count:,} runs end too early to tell whether "{event.text}": the infection '
                    "is still there, and may only be late. Raise [time] end."
                )
        return np.where(self.finished, happened, np.nan), notes
