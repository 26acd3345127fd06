"""What many runs of a scenario leave to chance, and the events that are asked of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, random_key
from sirwave.ensembles.batches import SEED
from sirwave.ensembles.draws import Draw, read_draw
from sirwave.ensembles.events import Event, read_event
from sirwave.ensembles.fitted_draws import START, FitLike, Fitted, FittedDraw, read_fit
from sirwave.parallel.ledger import earlier_seed
from sirwave.runs.figure_keys import reporting_on
from sirwave.scenario.choosing.individuals import new_seed
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import read_seed

Draws = Mapping[str, str | Sequence[float]]


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    runs: int
    seed: int | None
    draws: list[Draw | FittedDraw]
    events: list[Event]
    notes: list[str]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        runs: int,
        seed: int | None,
        draw: Draws,
        events: Sequence[str],
        draw_from: FitLike | None = None,
        *,
        needs_chance: bool = True,
    ) -> Study:
        if not isinstance(runs, Real) or not runs >= 1 or runs % 1:
            raise InputError(f"The number of runs is {runs}; it must be a whole number, 1 or more.")
        limits.require(runs, limits.RUNS, "runs", "Use fewer.")
        if not isinstance(draw, Mapping):
            raise InputError('draw must be a dict, as in {"R0": "1.5:2.5"}.')
        fitted = Fitted([], {}, []) if draw_from is None else read_fit(draw_from, scenario)
        scenario = scenario.with_values(fitted.changes) if fitted.changes else scenario
        if needs_chance and not (scenario.spec.individuals or draw or fitted.draws):
            raise InputError(
                f"{scenario.name} leaves nothing to chance, so all runs would be the same. Add "
                "--set individuals.per_unit=1000, or draw a value, as in --draw R0=1.5:2.5."
            )
        tables = scenario.spec.tables()
        if any(place_of(key, tables) == ("individuals", "seed") for key in draw):
            raise InputError("Every run has its own seed already. Do not give the seed to --draw.")
        try:
            given = (
                read_seed(seed) if seed is not None else tables.get("individuals", {}).get("seed")
            )
        except InputError as error:
            raise InputError(f"The seed: {error}") from error
        draws: list[Draw | FittedDraw] = [
            *(read_draw(key, text, scenario.calendar) for key, text in draw.items()),
            *fitted.draws,
        ]
        if len({place_of(each.key, tables) for each in draws}) < len(draws):
            raise InputError("A key is drawn twice, by --draw or from the fit. Keep one.")
        texts = [events] if isinstance(events, str) else dict.fromkeys(events)
        read = [read_event(text, scenario.calendar) for text in texts]
        scenario = reporting_on(scenario, [key for event in read for key in event.keys.values()])
        return cls(scenario, int(runs), given, draws, read, fitted.notes)

    @property
    def has_chance(self) -> bool:
        return bool(self.draws or self.scenario.spec.individuals)

    @property
    def middle(self) -> dict[str, float]:
        return {draw.key: draw.median for draw in self.draws if draw.key != START}

    def seed_for(self, path: Path | None) -> int:
        """Return the study's seed, or else an interrupted study's at that path, or a new seed."""
        return next(
            each for each in (self.seed, earlier_seed(path), new_seed()) if each is not None
        )

    def inputs(self, seed: int) -> dict[str, Array]:
        """Return each run's drawn values, and the seed of its individuals."""
        found = {draw.key: draw.values(seed, self.runs) for draw in self.draws}
        if self.scenario.spec.individuals:
            # Small enough for a float, a spreadsheet and JSON to hold exactly.
            seeds = (random_key(seed, "run", run) >> 16 for run in range(self.runs))
            found[SEED] = np.fromiter(seeds, np.int64)
        return found


def by_run(inputs: Mapping[str, Array], runs: int) -> list[dict[str, Any]]:
    columns = {key: values.tolist() for key, values in inputs.items()}
    return [{key: column[run] for key, column in columns.items()} for run in range(runs)]
