"""The options that several commands share, and how figures are printed."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from sirwave.base.errors import InputError
from sirwave.base.files import FIGURE_ENDINGS, output_path
from sirwave.base.text import printable, shorten

if TYPE_CHECKING:
    from sirwave.results.result import Result
    from sirwave.scenario.scenario import Scenario


def _checked_figure(
    _context: click.Context, _option: click.Parameter, value: str | None
) -> str | None:
    """Refuse a bad name before the work that the figure would show."""
    if value is not None:
        output_path(value, FIGURE_ENDINGS)
    return value


def _read_size(
    _context: click.Context, _option: click.Parameter, value: str | None
) -> tuple[float, float] | None:
    if value is None:
        return None
    try:
        width, height = map(float, re.split("[x,×]", value.lower()))
    except ValueError as error:
        raise InputError(
            f'The size "{shorten(value)}" must be WIDTHxHEIGHT in inches, as in 8x4.5.'
        ) from error
    return width, height


changes = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a value: beta=0.4, domain.dx=0.1.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
force = click.option("--force", is_flag=True, help="Replace an existing file.")
figure = click.option(
    "--plot",
    "figure",
    metavar="FILE",
    callback=_checked_figure,
    help="Also draw a figure, as .png, .svg or .pdf.",
)
size = click.option("--size", metavar="WxH", callback=_read_size, help="The size in inches.")


jobs = click.option("--jobs", type=int, help="Use at most this many local cores.  [default: all]")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
seed = click.option("--seed", type=int, help="The same seed gives the same outcome.")
draws = click.option(
    "--draw",
    "draws",
    multiple=True,
    metavar="KEY=LAW",
    help='Draw a value for each run: low:high, "normal(mean, sd)" or "lognormal(median, sigma)".',
)
draw_from = click.option(
    "--draw-from",
    metavar="FIT.json",
    help="Draw the fitted values for each run from a fit's JSON file, with their correlations.",
)
events = click.option(
    "--event",
    "events",
    multiple=True,
    metavar="CONDITION",
    help='Estimate the probability of this condition, such as "spread.distance>200".',
)
goes_on = click.option("--resume", is_flag=True, hidden=True, expose_value=False)
"""A study resumes without this flag. It is accepted, as users of `run --resume` will try it."""


def pairs(items: Iterable[str], option: str, example: str) -> dict[str, str]:
    """Read repeated KEY=VALUE arguments."""
    found = {}
    for item in items:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(
                f'{option} "{shorten(item)}" needs a name and a value, as in {option} {example}.'
            )
        if key in found and option != "--set":
            raise InputError(f"{option} names {key} twice. Keep one.")
        found[key] = value
    return found


def load(source: str, items: Iterable[str]) -> Scenario:
    from sirwave.scenario import scenario
    from sirwave.scenario.reading import overrides

    values = {
        key: overrides.read_value(text) for key, text in pairs(items, "--set", "beta=0.4").items()
    }
    return scenario.load(source, values)


def load_either(source: str, items: tuple[str, ...]) -> Scenario | Result:
    from sirwave.runs.sources import names_a_result, scenario_or_result

    if not names_a_result(source):
        return load(source, items)
    if items:
        raise InputError("--set changes a scenario; a stored result cannot be changed.")
    return scenario_or_result(source)


def report(figures: Any, as_json: bool, figure: str | None = None) -> None:
    """Print what a command found, and then draw it if asked."""
    click.echo(json.dumps(figures, indent=2, allow_nan=False) if as_json else str(figures))
    if figure:
        from sirwave.plots.plot import plot

        plot(figures, figure)
        wrote(figure, as_json)


def wrote(path: object, quiet: bool = False) -> None:
    if not quiet:
        click.echo(printable(f"Wrote {path}"))
