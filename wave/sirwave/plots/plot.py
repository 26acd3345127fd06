"""One entry point for every still figure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirwave.analysis.run import Run
from sirwave.base.errors import InputError
from sirwave.base.files import FIGURE_ENDINGS, PathLike, output_path, replacing
from sirwave.base.report import Report, subject_of
from sirwave.decisions.allocation import Allocated
from sirwave.decisions.optimize import Searched
from sirwave.decisions.sensitivity import Indices
from sirwave.decisions.strategies import StrategyRuns
from sirwave.fitting.report import SampledFit
from sirwave.fitting.to_arrivals import ArrivalsFit
from sirwave.fitting.to_events import EventsFit
from sirwave.fitting.to_series import SeriesFit
from sirwave.forecasts.outlooks import Forecasts
from sirwave.observed.arrivals import ObservedFront
from sirwave.plots import decisions, observed, studies, style
from sirwave.plots.counts import draw_forecasts
from sirwave.plots.ensembles import draw_ensemble, draw_ensemble_panel
from sirwave.plots.fonts import add_fallback_fonts
from sirwave.plots.posteriors import draw_events, draw_pairs
from sirwave.plots.results import draw_panel, draw_results
from sirwave.plots.sweeps import draw_sweep
from sirwave.results.ensemble_runs import EnsembleRuns
from sirwave.results.ensembles import Ensemble, runs_of
from sirwave.results.opening import open_stored
from sirwave.results.result import Result, run_of
from sirwave.results.sweep_table import SweepTable
from sirwave.results.sweeps import Sweep, table_of
from sirwave.studies.compare import Comparison
from sirwave.studies.profile import WaveOfScenario

_STUDIES: dict[type, Callable[[Any, style.Size | None], Figure]] = {
    SweepTable: draw_sweep,
    Comparison: studies.draw_comparison,
    WaveOfScenario: studies.draw_profile,
    SeriesFit: observed.draw_fit,
    SampledFit: draw_pairs,
    EventsFit: draw_events,
    Forecasts: draw_forecasts,
    ArrivalsFit: observed.draw_spatial_fit,
    ObservedFront: observed.draw_arrivals,
    StrategyRuns: decisions.draw_strategies,
    Searched: decisions.draw_search,
    Allocated: decisions.draw_allocation,
    Indices: decisions.draw_indices,
}
_NO_FIGURE = "Give a result, or what a study returned: sweep, ensemble, strategies, fit and so on."


def plot(
    subject: Result | PathLike | Sequence[Result | PathLike] | Sweep | Report,
    output: PathLike | None = None,
    *,
    kind: str = "overview",
    size: tuple[float, float] | None = None,
    dpi: float = 150,
    ax: Axes | None = None,
) -> Figure:
    """Draw a result, a list of results, or what a study returned.

    Parameters
    ----------
    subject : Result, path, list of those, Sweep or Report
        A report is one from any study but `find`.
    output : str or path, optional
        A .png, .svg or .pdf to save the figure as.
    kind : str
        For a result: "overview", "totals", "phase", "snapshots", "spacetime", "speed", "profile",
        "arrival", "local-speed", "attack", "sources", "groups", "regions", "outputs",
        "incidence", "Rt", or the name of an output. For an ensemble: "overview", "totals",
        "infected", "sizes", "chance", "arrival", "arrival-sd", or the name of an output.
    size : (float, float), optional
        In inches.
    dpi : float
    ax : matplotlib.axes.Axes, optional
        Your own axes, for a figure of one panel. Their figure keeps its size, title and layout.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> left, right = Figure().subplots(1, 2)
    >>> figure = sirwave.plot(sirwave.run("sis"), kind="totals", ax=right)
    >>> [line.get_label() for line in right.lines]
    ['S', 'I']
    """
    path = output_path(output, FIGURE_ENDINGS) if output is not None else None
    style.check_size(size, dpi)
    given: list[Any] = list(subject) if type(subject) in (list, tuple) else [subject]  # type: ignore[arg-type]
    items = list(map(_drawable, given))
    if not items or (len(items) > 1 and not all(isinstance(item, Run) for item in items)):
        raise InputError(f"{_NO_FIGURE} Only results can be overlaid.")
    with style.styled():
        figure = _new_figure(items, kind, size) if ax is None else _draw_on(ax, items, kind)
        if path:
            with replacing(path) as draft:
                figure.savefig(draft, dpi=dpi)
    return figure


def _drawable(given: Any) -> Any:
    if isinstance(given, dict):
        subject = subject_of(given) if isinstance(given, Report) else None
        if subject is None:
            raise InputError(_NO_FIGURE)
        return subject
    stored = open_stored(given)
    if isinstance(stored, Ensemble):
        return runs_of(stored)
    return table_of(stored) if isinstance(stored, Sweep) else run_of(stored)


def _new_figure(items: list[Any], kind: str, size: style.Size | None) -> Figure:
    figure: Figure
    if isinstance(items[0], EnsembleRuns):
        figure = draw_ensemble(items[0], kind, size)
    elif draw := _STUDIES.get(type(items[0])):
        figure = draw(items[0], size)
    else:
        figure = draw_results(items, kind, size)
    style.settle_layout(figure)
    return figure


def _draw_on(axes: Axes, items: list[Any], kind: str) -> Figure:
    if not isinstance(axes, Axes):
        raise InputError("ax must be one Matplotlib Axes, such as axes[0] of plt.subplots(1, 2).")
    first = items[0]
    if isinstance(first, WaveOfScenario):
        studies.draw_profile_panel(axes, first)
    elif isinstance(first, SeriesFit) and len(first.trials.series) == 1:
        observed.draw_fit_panels([axes], first)
    elif isinstance(first, EnsembleRuns):
        draw_ensemble_panel(axes, first, kind)
    elif type(first) in _STUDIES:
        raise InputError("This figure has several panels, and ax holds one. Leave ax out.")
    else:
        draw_panel(axes, items, kind)
    add_fallback_fonts(axes)
    return axes.figure.figure
