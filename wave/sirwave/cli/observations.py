"""The commands that start from observations."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any

import click

import sirwave
from sirwave.base.errors import InputError
from sirwave.base.text import shorten
from sirwave.cli import options, progress

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_TABLE_OPTIONS = [
    click.option(
        "--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only the matching rows."
    ),
    click.option(
        "--time",
        metavar="COLUMN",
        help="The column of times or dates, if it is not found automatically.",
    ),
    click.option(
        "--backwards/--forwards",
        default=None,
        help="Whether times count back from the present.  [default: as the header says]",
    ),
    click.option(
        "--place",
        metavar="COLUMN",
        help="The column of the places' names, if it is not found automatically.",
    ),
    click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark, if it is not found automatically.",
    ),
    click.option(
        "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 01/02/03."
    ),
    click.option(
        "--weeks",
        type=click.Choice(["iso", "cdc"], case_sensitive=False),
        help="The calendar that numbers the weeks.  [default: as the header says, or ISO]",
    ),
    click.option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp932."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
]


_COORDINATES = [
    click.option(
        f"--{name}",
        metavar="COLUMN",
        help=f"The column of {what}, if it is not found automatically.",
    )
    for name, what in {"x": "x", "y": "y", "lon": "longitudes", "lat": "latitudes"}.items()
]

_FIT_OPTIONS = [
    click.option(
        "--free",
        multiple=True,
        required=True,
        metavar="KEYS",
        help=(
            "The keys to fit, such as beta,gamma,initial.I,scale,lag. Write gamma=0.1:2 to limit "
            "a key to a range."
        ),
    ),
    click.option(
        "--match",
        multiple=True,
        required=True,
        metavar="OUTPUT=COLUMN",
        help=(
            "What to compare with which column: a compartment (I=in_bed), the counts of a flow "
            '("S->I=cases"), or in a fit, first arrivals (arrival=day).'
        ),
    ),
    click.option(
        "--by",
        type=click.Choice(["places", "regions", "groups"]),
        help="Fit a separate time series for each place, region or group.",
    ),
    click.option("--until", metavar="TIME", help="Use the data up to this time."),
    click.option(
        "--prior",
        "priors",
        multiple=True,
        metavar="KEY=LAW",
        help='A prior distribution: low:high, "normal(mean, sd)" or "lognormal(median, sigma)".',
    ),
    options.seed,
    click.option(
        "--scale",
        type=float,
        help="The share reported: the data are this factor times the model's output.",
    ),
    click.option(
        "--lag",
        default=0.0,
        help="The reporting delay: the data follow the model's output by this time.",
    ),
    click.option(
        "--start",
        metavar="DATE_OR_TIME",
        help="The date, or the time in the table, at which the model starts (t = 0).",
    ),
    click.option("--cumulative", is_flag=True, help="A flow's column is a running total."),
    click.option(
        "--period",
        metavar="LENGTH",
        help="The length of time that each count covers.  [default: since the row before]",
    ),
    click.option(
        "--dated",
        type=click.Choice(["start", "end"], case_sensitive=False),
        help="Which end of its period a count's date names.  [default: as the header says, or end]",
    ),
    click.option("--sum", "add_up", is_flag=True, help="Add up the rows that have the same time."),
]


def _all_of(decorators: list[Any]) -> Decorator:
    return lambda command: functools.reduce(lambda c, each: each(c), reversed(decorators), command)


def _as_arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Read the options that fit and forecast share."""
    return given | {
        "where": _conditions(given["where"]),
        "free": ",".join(given["free"]),
        "match": options.pairs(given["match"], "--match", "I=in_bed"),
        "priors": options.pairs(given["priors"], "--prior", '"beta=lognormal(1.7, 0.5)"'),
    }


def _conditions(items: Iterable[str]) -> dict[str, list[str]]:
    """Several values for one column are alternatives. An empty value matches an empty cell."""
    found: dict[str, list[str]] = {}
    for item in items:
        column, equals, value = (part.strip() for part in item.partition("="))
        if not (column and equals):
            raise InputError(
                f'--where "{shorten(item)}" needs a column and a value, as in --where '
                "location=Italy."
            )
        found.setdefault(column, []).append(value)
    return found


@click.command()
@click.argument("scenario")
@click.argument("data", metavar="DATA")
@_all_of(_FIT_OPTIONS)
@click.option(
    "--posterior", is_flag=True, help="Sample the Bayesian posterior, and give credible intervals."
)
@click.option(
    "--loss",
    type=click.Choice(["least-squares", "poisson", "negative-binomial"]),
    default="least-squares",
    help="The distribution of the errors. For counts, negative-binomial is the safest.",
    show_default=True,
)
@_all_of(_TABLE_OPTIONS + _COORDINATES)
@click.option(
    "-o",
    "--output",
    metavar="FIT.json",
    help="Also store the fit as JSON, for ensemble --draw-from.",
)
@options.changes
@options.jobs
@options.figure
@options.as_json
def fit(
    scenario: str,
    data: str,
    output: str | None,
    changes: tuple[str, ...],
    jobs: int | None,
    figure: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Fit a scenario to counts, to first arrivals, or to the events of farms."""
    given = _as_arguments(given)
    with progress.counting("Fitting") as context:
        loaded = options.load(scenario, changes)
        found = sirwave.fit(loaded, data, output=output, jobs=jobs, **given, context=context)
    options.report(found, as_json, figure)
    if output:
        options.wrote(output, as_json)


@click.command()
@click.argument("scenario")
@click.argument("data", metavar="DATA")
@click.option("--ahead", default=4, show_default=True, help="How many periods to forecast.")
@click.option(
    "--backtest",
    multiple=True,
    metavar="TIME,TIME",
    help="Forecast from these times, with no later data, and score the result.",
)
@_all_of(_FIT_OPTIONS)
@click.option(
    "--loss",
    type=click.Choice(["poisson", "negative-binomial"]),
    default="negative-binomial",
    help="The distribution of the reported counts.",
    show_default=True,
)
@_all_of(_TABLE_OPTIONS)
@click.option(
    "-o",
    "--output",
    metavar="OUT.csv",
    help="Write all quantiles to a CSV file, in the format of the forecast hubs.",
)
@options.changes
@options.jobs
@options.figure
@options.as_json
def forecast(
    scenario: str, changes: tuple[str, ...], figure: str | None, as_json: bool, **given: Any
) -> None:
    """Forecast the next counts from the latest ones, or score past forecasts."""
    given = _as_arguments(given) | {"backtest": ",".join(given["backtest"])}
    with progress.counting("Forecasting") as context:
        found = sirwave.forecast(options.load(scenario, changes), **given, context=context)
    options.report(found, as_json, figure)
    if given["output"]:
        options.wrote(given["output"], as_json)


@click.command()
@click.argument("data", metavar="DATA")
@click.option(
    "--front",
    type=click.Choice(["auto", "plane", "point"]),
    default="auto",
    show_default=True,
    help="A straight front, a ring from a point, or whichever the data support.",
)
@click.option(
    "--source",
    metavar="LON,LAT",
    help="Where the outbreak is known to have begun. On a plane, give X,Y.",
)
@click.option("--growth-rate", type=float, help="Also give the D that this growth rate implies.")
@_all_of(_TABLE_OPTIONS + _COORDINATES)
@options.figure
@options.as_json
def arrivals(
    data: str, where: tuple[str, ...], figure: str | None, as_json: bool, **settings: Any
) -> None:
    """Measure a front from observed first-arrival times."""
    from sirwave.observed import arrivals

    options.report(arrivals.arrivals(data, where=_conditions(where), **settings), as_json, figure)


@click.command("contact-number")
@click.argument("escaped", type=float)
@options.as_json
def contact_number(escaped: float, as_json: bool) -> None:
    """Infer R0 from the fraction that escaped an epidemic."""
    from sirwave.base.report import Report, Table
    from sirwave.theory import final_size

    r0 = final_size.contact_number(escaped)
    table = Table(
        ["From the final size"],
        [("contact number (R0)", r0), ("herd-immunity threshold", 1 - 1 / r0)],
    )
    options.report(Report({"r0": r0, "herd_immunity": 1 - 1 / r0}, [table]), as_json)
