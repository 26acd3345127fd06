"""The outcome of an ensemble."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any, cast

import numpy as np

from sirwave.analysis.statistics import Chance, Scatter, chance_of, scatter_of
from sirwave.base.calendar import Calendar
from sirwave.base.numbers import Array
from sirwave.base.report import Report, Table, show, subject_of
from sirwave.problem.units import is_a_moment, with_unit
from sirwave.results import labelled
from sirwave.results.ensemble_runs import DIED_OUT, YES_OR_NO, EnsembleRuns, curve_names
from sirwave.scenario.scenario import Scenario

_SHOWN = ("individuals.cases", "peak.", "duration", "stop_time", "final.", "spread.", "wave.")
_SHOWN_OF_MAPS = ("individuals.cases", "map.peak", "peak.time", "duration", "map.final.", "spread.")
_SHOWN_PARTS = re.compile(
    r"outputs\..*\.(peak\.value|total)|triggers\..*\.(starts|time_on)|(.*\.)?attack|.*\.arrival"
    r"|moved\.\d+"
)
_FEW_PLACES = 8
_NOT_SHOWN = ("_theory", "_error", "wave.peak", "wave.width")


class Ensemble(Report):
    """What many runs say. Get one from `sirwave.ensemble` or `sirwave.open_ensemble`.

    It is the dict that `--json` prints, with `runs`, `seed`, `figures`, `events` and `warnings`.
    Individuals add the chance `died_out_early`, and `took_off`, the figures of the other runs.

    Attributes
    ----------
    scenario : Scenario

    Examples
    --------
    >>> runs = sirwave.ensemble("village", 100, seed=1)
    >>> runs.figures["final.R"].count, runs.column("final.R").shape
    (100, (100,))
    """

    def __init__(self, runs: EnsembleRuns) -> None:
        total, everyone = int(runs.finished.sum()), scatters_of(runs.figures, runs.finished)
        events = {key: chance_of(int(np.nansum(each)), total) for key, each in runs.events.items()}
        figures: dict[str, Any] = {"runs": total, "seed": runs.seed, "figures": everyone}
        figures |= {"events": events, "failed": len(runs.finished) - total}
        tables = [_figure_table(runs, f"{runs.plan.scenario.title}: {total:,} runs", everyone)]
        chances = dict(events)
        if DIED_OUT in runs.figures:
            died_out = chance_of(int(runs.died_out.sum()), total)
            took_off = scatters_of(runs.figures, runs.took_off)
            figures |= {"died_out_early": died_out, "took_off": took_off}
            chances = {"died out early": died_out} | chances
            if 0 < died_out.count < total:
                heading = f"The {total - died_out.count:,} that took off"
                tables.append(_figure_table(runs, heading, took_off))
        if calendar := runs.problem.units.calendar:
            figures["dates"] = dates = _dates(calendar, figures.get("took_off") or everyone)
            tables.append(
                _date_table(
                    dates,
                    _without_most_places(everyone),
                    bool(runs.died_out.any() and runs.took_off.any()),
                )
            )
        tables += [_chance_table(chances, total)] if chances else []
        tables.append(Table([f"Random seed {runs.seed}"]))
        super().__init__(figures | {"warnings": runs.warnings}, tables, runs)

    @property
    def scenario(self) -> Scenario:
        return runs_of(self).plan.scenario

    def column(self, key: str) -> Array:
        """Return a figure, a drawn key, an event or "individuals.seed" for each run."""
        return runs_of(self).column(key)

    def bands(self) -> dict[str, Any]:
        """Return "time", and for each compartment and output its "mean" and "q05" to "q95".

        They are of the domain means, in the runs that took off.
        """
        runs = runs_of(self)
        bands = {name: runs.bands_of([name]) for name in curve_names(runs.problem)}
        return {"time": runs.time} | bands

    def maps(self) -> dict[str, Array]:
        """Return "arrival_chance", and "arrival_time" and "arrival_sd" of the runs that arrive."""
        return dict(runs_of(self).maps)

    def to_pandas(self) -> Any:
        """Return a `pandas.DataFrame` with a row per run. Its `attrs` hold the units."""
        columns, units = runs_of(self).columns, self.scenario.spec.named_units
        return labelled.table(columns, {key: units.of_figure(key) for key in columns})


def runs_of(ensemble: Ensemble) -> EnsembleRuns:
    return cast(EnsembleRuns, subject_of(ensemble))


def scatters_of(figures: Mapping[str, Array], chosen: Array) -> dict[str, Scatter]:
    numbers = (key for key in figures if key not in YES_OR_NO)
    return {key: found for key in numbers if (found := scatter_of(figures[key][chosen]))}


def _figure_table(runs: EnsembleRuns, heading: str, scatters: Mapping[str, Scatter]) -> Table:
    problem = runs.problem
    baseline = "deterministic" if problem.individuals else "at the medians"
    table = Table([heading, "mean", "sd", "5%", "median", "95%", "runs", baseline])
    starts = _SHOWN_OF_MAPS if problem.units.heads else _SHOWN
    keys = [key for start in starts for key in scatters if key.startswith(start)]
    for key in [*keys, *filter(_SHOWN_PARTS.fullmatch, _without_most_places(scatters))]:
        if not key.endswith(_NOT_SHOWN):
            *figures, count = vars(scatters[key]).values()
            table.add(
                with_unit(key, problem.units.of_figure(key)),
                *(_short(figure) for figure in figures),
                f"{count:,}",
                _short(runs.baseline_figures.get(key)),
            )
    return table


def _without_most_places(keys: Collection[str]) -> list[str]:
    """The text has the places only if they are few. JSON, the maps and the exports have more."""
    many = sum(key.startswith("places.") and key.endswith(".attack") for key in keys) > _FEW_PLACES
    return [key for key in keys if not (many and key.startswith("places."))]


def _dates(calendar: Calendar, scatters: Mapping[str, Scatter]) -> dict[str, dict[str, Any]]:
    return {
        key: {name: calendar.date_at(getattr(scatter, name)) for name in ("q05", "q50", "q95")}
        for key, scatter in scatters.items()
        if is_a_moment(key)
    }


def _date_table(
    dates: Mapping[str, Mapping[str, Any]], shown: list[str], some_died_out: bool
) -> Table:
    heading = "Dates, in the runs that took off" if some_died_out else "Dates"
    return Table(
        [heading, "5%", "median", "95%"],
        [[key, *dates[key].values()] for key in shown if key in dates],
    )


def _short(figure: float | None) -> str:
    return show(None if figure is None else float(figure), 4)


def _chance_table(chances: Mapping[str, Chance], total: int) -> Table:
    table = Table(["Event", "runs", "chance (95% interval)"])
    for label, chance in chances.items():
        table.add(label, f"{chance.count:,} of {total:,}", str(chance))
    return table
