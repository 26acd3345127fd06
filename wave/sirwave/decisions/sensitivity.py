"""Which uncertain values matter: Sobol's indices, by Saltelli's scheme."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike
from sirwave.base.numbers import Array
from sirwave.base.report import Report, Table
from sirwave.decisions.storing import study_path, write_study
from sirwave.ensembles.batches import SEED, Batch
from sirwave.ensembles.draws import Draw
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.study import Draws, Study, by_run
from sirwave.ensembles.trials import Trial, Trials, column_of, known_as
from sirwave.parallel.evaluator import Evaluator
from sirwave.runs.context import SILENT, Context
from sirwave.runs.figure_keys import reporting_on
from sirwave.runs.theory_figures import needs_no_run
from sirwave.scenario.scenario import ScenarioLike, load

CHANCE = "chance"
"""With individuals, their seed is one more input, under this name."""
_FEWEST, _RESAMPLES, _WIDE = 16, 500, 0.3


@dataclass(frozen=True)
class Index:
    first: float
    """The share of the figure's variance that is due to this key alone."""
    first_interval: tuple[float, float]
    total: float
    """The share in which it has any part."""
    total_interval: tuple[float, float]


@dataclass(frozen=True)
class Indices:
    """What the figure of a sensitivity analysis is drawn from."""

    title: str
    by_figure: Mapping[str, Mapping[str, Index]]


def sensitivity(
    scenario: ScenarioLike,
    draw: Draws,
    figures: str | Sequence[str],
    runs: int = 512,
    output: PathLike | None = None,
    *,
    seed: int | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    context: Context = SILENT,
) -> Report:
    """Give the share of a figure's variance that each uncertain key is responsible for.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    draw : dict
        The law of each key, as for `ensemble`. The keys are independent.
    figures : list of str
        Those of the summary. One that `check` knows needs no simulation.
    runs : int
        The size of the base sample, rounded up to a power of 2. With k keys, the scenario is
        run k + 2 times as often.
    output : str or path, optional
        A .json file for the report, or a .csv file for every run. With one, an interrupted study
        goes on when it is called again.
    seed, force, jobs, scheduler
        As for `ensemble`.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Report
        `indices[FIGURE][KEY]` has Sobol's `first` and `total` index, each with its 95% interval.
        `plot` draws it.

    Examples
    --------
    >>> found = sirwave.sensitivity("sis", {"beta": "0.4:1", "gamma": "0.2:0.21"}, "r0", 16, seed=1)
    >>> found.indices["r0"]["gamma"].total < 0.01
    True
    """
    scenario, wanted = load(scenario), tuple([figures] if isinstance(figures, str) else figures)
    if not (draw and wanted):
        raise InputError(
            "sensitivity needs uncertain keys and a figure, as in --draw R0=1.5:2.5 --figure "
            "peak.value."
        )
    limits.require(
        len(draw), limits.SEARCHED_KEYS, "keys to draw", "Leave out those that cannot matter."
    )
    study = Study.of(reporting_on(scenario, wanted), runs, seed, draw, ())
    by_theory = all(needs_no_run(scenario.with_values(study.middle), key) for key in wanted)
    keys = [each.key for each in study.draws] + (
        [CHANCE] if scenario.spec.individuals and not by_theory else []
    )
    size = 2 ** math.ceil(math.log2(max(study.runs, _FEWEST)))
    limits.require(size * (len(keys) + 2), limits.RUNS, "runs", "Use fewer.")
    with Evaluator(jobs, scheduler, context) as evaluator:
        path = study_path(output, force)
        trials = Trials(
            study, evaluator, path, Batch(0, (), 0, None, None, wanted, True, by_theory)
        )
        plan = trials.plan_of(study.scenario)
        shared = {key: value for key, value in trials.choices_of(plan).items() if key not in keys}
        inputs = _design(study, len(keys), size, trials.seed)
        (gathered,) = trials.run(
            [Trial(study.scenario.with_values(shared), by_run(inputs, size * (len(keys) + 2)))],
            is_all=True,
        )
        gathered.require_a_run()
        values = {(own := known_as(key, gathered.keys)): _complete(gathered, own) for key in wanted}
        found = {
            key: dict(zip(keys, _indices(each, size, trials.seed), strict=True))
            for key, each in values.items()
        }
        notes = [*_on_wide_intervals(found), *gathered.warnings(), *plan.notes]
        counted = "evaluations of the theory" if by_theory else "runs"
        title = f"{scenario.title}: {trials.done:,} {counted}"
        facts = {
            "indices": found,
            "runs": trials.done,
            "seed": trials.seed,
            "warnings": list(dict.fromkeys(notes)),
        }
        report = Report(
            facts,
            [_table(title, found), Table([f"Random seed {trials.seed}"])],
            Indices(title, found),
        )
        write_study(path, report, {key: each.tolist() for key, each in (inputs | values).items()})
    return report


def _design(study: Study, keys: int, size: int, seed: int) -> dict[str, Array]:
    """Return the samples A and B, and then A with each key in turn taken from B."""
    from scipy.stats import qmc

    one, other = np.hsplit(qmc.Sobol(2 * keys, seed=seed, bits=52).random(size), 2)
    mixed = (np.where(np.arange(keys) == key, other, one) for key in range(keys))
    shares = np.vstack([one, other, *mixed]).T
    laws = [each for each in study.draws if isinstance(each, Draw)]
    inputs = {law.key: law.quantiles(own) for law, own in zip(laws, shares, strict=False)}
    return inputs | ({SEED: (shares[-1] * 2**48).astype(np.int64)} if keys > len(laws) else {})


def _complete(gathered: Gathering, key: str) -> Array:
    values = column_of(gathered, key)
    if missing := int(np.isnan(values).sum()):
        reasons = " ".join(gathered.warnings()[:2])
        raise InputError(
            (
                f"{key} has no value in {missing:,} of the {len(values):,} runs, and Sobol's "
                "indices need a value in every run. Narrow the distributions in --draw, or "
                f"choose a figure that every run has. {reasons}"
            ).strip()
        )
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(
            f"{key} is {values[0]:g} in every run, so no key matters for it. Widen the "
            "distributions in --draw, or choose another figure."
        )
    return values


def _indices(values: Array, size: int, seed: int) -> list[Index]:
    """The intervals come from resampling the base sample, which errs on the wide side."""
    from scipy.stats import sobol_indices

    def estimate(rows: Array) -> Array:
        one, other, *mixed = values.reshape(-1, size)[:, rows]
        samples = {"f_A": one[None], "f_B": other[None], "f_AB": np.array(mixed)[:, None]}
        found = sobol_indices(func=samples, n=size)
        return np.array([np.ravel(found.first_order), np.ravel(found.total_order)])

    resampled = map(estimate, np.random.default_rng(seed).integers(size, size=(_RESAMPLES, size)))
    lows, highs = np.quantile(list(resampled), [0.025, 0.975], axis=0)
    return [
        Index(best[0], (low[0], high[0]), best[1], (low[1], high[1]))
        for best, low, high in zip(estimate(np.arange(size)).T, lows.T, highs.T, strict=True)
    ]


def _on_wide_intervals(found: Mapping[str, Mapping[str, Index]]) -> list[str]:
    indices = (index for own in found.values() for index in own.values())
    widest = max(
        np.ptp([each.first_interval, each.total_interval], axis=1).max() for each in indices
    )
    return (
        [f"An interval is {widest:.2f} wide. Four times as many --runs would halve it."]
        if widest > _WIDE
        else []
    )


def _table(title: str, found: Mapping[str, Mapping[str, Index]]) -> Table:
    def cell(value: float, interval: tuple[float, float]) -> str:
        return f"{value:.3f} ({interval[0]:.2f} to {interval[1]:.2f})"

    table = Table([title, "first order (95% interval)", "total (95% interval)"])
    for figure, own in found.items():
        table.add(f"shares of the variance of {figure}")
        for key, index in sorted(own.items(), key=lambda each: -each[1].total):
            table.add(
                f"  {key}",
                cell(index.first, index.first_interval),
                cell(index.total, index.total_interval),
            )
    return table
