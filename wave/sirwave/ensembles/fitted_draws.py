"""Drawing the values of a fit jointly, so that an ensemble carries its uncertainty forward."""

from __future__ import annotations

import json
import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike
from sirwave.base.numbers import Array, random_key
from sirwave.base.report import flattened, plain, show
from sirwave.base.tables.table import listed
from sirwave.base.text import shorten
from sirwave.base.text_files import read_text
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import Scenario

FitLike: TypeAlias = PathLike | Mapping[str, Any]
START = "fit.lag"
"""The drawn time, on the table's clock, at which a run begins. Arrival times are shifted by it."""
_FEWEST_DEGREES = 3


@dataclass(frozen=True, eq=False)
class _Law:
    """A t distribution of the values, or of their logarithms."""

    centre: Array
    logarithmic: Array
    root: Array
    freedom: float
    bounds: Array

    def values(self, seed: int, runs: int) -> Array:
        normal, scatter = (np.random.default_rng(random_key(seed, "fit", each)) for each in (0, 1))
        steps = normal.standard_normal((runs, len(self.centre))) @ self.root.T
        if self.freedom < math.inf:
            steps /= np.sqrt(scatter.chisquare(self.freedom, (runs, 1)) / self.freedom)
        moved = np.where(
            self.logarithmic, self.centre * np.exp(steps.clip(-50, 50)), self.centre + steps
        )
        return moved.clip(*self.bounds)


@dataclass(frozen=True, eq=False)
class _Posterior:
    centre: Array
    draws: Array
    """A row for each."""

    def values(self, seed: int, runs: int) -> Array:
        """Each draw is used once before any is used again."""
        order = np.random.default_rng(random_key(seed, "fit")).permutation(len(self.draws))
        return self.draws[np.resize(order, runs)]


@dataclass(frozen=True)
class FittedDraw:
    key: str
    law: _Law | _Posterior
    index: int

    @property
    def median(self) -> float:
        return float(self.law.centre[self.index])

    def values(self, seed: int, runs: int) -> Array:
        return self.law.values(seed, runs)[:, self.index]


@dataclass(frozen=True)
class Fitted:
    draws: list[FittedDraw]
    changes: dict[str, Any]
    """What the fit chose, and the scenario leaves open."""
    notes: list[str]


def read_fit(given: FitLike, scenario: Scenario) -> Fitted:
    source = str(given) if isinstance(given, str | os.PathLike) else "draw_from"
    try:
        if isinstance(given, str | os.PathLike):
            given = json.loads(read_text(Path(given).expanduser(), limits.TABLE_BYTES))
        return _fitted(given, scenario)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{source}: is not what fit prints with --json, or writes with -o "
            f"({shorten(repr(error))})."
        ) from error


def _fitted(fit: Mapping[str, Any], scenario: Scenario) -> Fitted:
    names, notes = list(fit["parameters"]), []
    joint = fit.get("joint") or _from_intervals(fit, scenario)
    if "joint" not in fit:
        notes.append(
            "This fit has no covariance, so its values are drawn independently, and the bands "
            "are too wide. Fit again to get the covariance."
        )
    values, is_spatial = [fit["parameters"][name] for name in names], "lag" in fit
    keys = [START if is_spatial and name in joint["reporting"] else name for name in names]
    wanted = [
        n
        for n, name in enumerate(names)
        if values[n] is not None and (name not in joint["reporting"] or is_spatial)
    ]
    strengths, directions = np.linalg.eigh(
        np.array(joint["covariance"], float).reshape(len(names), -1)
    )
    law = _Law(
        np.array([value or 0 for value in values], float),
        np.array(joint["logarithmic"], bool).reshape(len(names)),
        directions * np.sqrt(strengths.clip(0)),
        max(float(joint["freedom"] or math.inf), _FEWEST_DEGREES),
        np.where(np.isnan(bounds := np.array(joint["bounds"], float)), [-np.inf, np.inf], bounds).T,
    )
    if not np.isfinite([*law.centre, *law.root.ravel()]).all():
        raise ValueError("a value is not finite")
    draws = [FittedDraw(keys[n], _posterior(fit, law.centre) or law, n) for n in wanted]
    if is_spatial and START not in keys and fit["lag"]:
        fixed = _Law(
            np.array([float(fit["lag"])]),
            np.array([False]),
            np.zeros((1, 1)),
            math.inf,
            np.array([[-np.inf], [np.inf]]),
        )
        draws.append(FittedDraw(START, fixed, 0))
    given = flattened(scenario.spec.tables())
    changes = {key: value for key, value in (fit.get("chosen") or {}).items() if key not in given}
    reporting = [name for name in joint["reporting"] if name != "dispersion"]
    return Fitted(draws, changes, notes + _notes(fit, scenario, reporting))


def _posterior(fit: Mapping[str, Any], centre: Array) -> _Posterior | None:
    if "posterior" not in fit:
        return None
    draws = np.array([fit["posterior"]["draws"][name] for name in fit["parameters"]], float).T
    if not (draws.ndim == 2 and draws.size and np.isfinite(draws).all()):
        raise ValueError("a draw is not finite")
    return _Posterior(centre, draws)


def _from_intervals(fit: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Make do with what the first release printed."""
    reporting = [
        name
        for name in ("scale", "lag")
        if name in fit["parameters"] and name not in scenario.spec.parameters
    ]
    intervals = np.array([fit["intervals"][name] for name in fit["parameters"]], float)
    logarithmic = intervals[:, 0] > 0
    intervals[logarithmic] = np.log(intervals[logarithmic])
    errors = np.nan_to_num(np.ptp(intervals, axis=1)) / (2 * 1.96)
    bounds = [[None, None]] * len(errors)
    return {
        "logarithmic": logarithmic,
        "covariance": np.diag(errors**2),
        "freedom": None,
        "bounds": bounds,
        "reporting": reporting,
    }


def _notes(fit: Mapping[str, Any], scenario: Scenario, reporting: list[str]) -> list[str]:
    notes = []
    if loose := [name for name, interval in fit["intervals"].items() if None in interval]:
        notes.append(
            f"The fit did not determine {', '.join(loose)}. That uncertainty is not drawn, so the "
            "bands are too narrow."
        )
    if fit.get("converged") is False:
        notes.append(
            "The posterior's chains had not mixed, so do not trust these bands."
            if "posterior" in fit
            else "The fit had not converged, so these are not the best values."
        )
    if "lag" in fit:
        notes.append(
            f"Arrival times are on the fit's clock, whose 0 is {shorten(str(fit['start']))} in "
            "its table. All other times count from the start of the run, which is at "
            f"{show(float(fit['lag']), 4)} on that clock."
        )
    elif reporting:
        notes.append(
            "The bands are those of the epidemic itself, without the fit's "
            f"{' and '.join(reporting)} of reporting."
        )
    if differences := _differences(fit, scenario):
        notes.append(
            f"The scenario differs from the one that was fitted, in {listed(differences, 60)}."
        )
    return notes


def _differences(fit: Mapping[str, Any], scenario: Scenario) -> list[str]:
    if "scenario" not in fit:
        return []
    tables = scenario.spec.tables()
    then, now = (flattened(plain(each)) for each in (tomllib.loads(fit["scenario"]), tables))
    drawn = {".".join(map(str, place_of(key, tables)[:2])) for key in fit["parameters"]}
    unimportant = ("title", "time.", "outputs.", "regions.", "individuals.", "strategies.")
    return [
        f"{key} ({show(then.get(key, 'none'))} in the fit)"
        for key in then | now
        if then.get(key) != now.get(key) and key not in drawn and not key.startswith(unimportant)
    ]
