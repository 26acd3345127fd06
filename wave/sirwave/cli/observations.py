"""The commands that start from observations."""

from __future__ import annotations

from typing import Any

import click

from sirwave.cli import options

_time = click.option(
    "--time", metavar="COLUMN", help="The column of times or dates, if that is not plain."
)
_decimal = click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if that is not plain."
)
_date_order = click.option(
    "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 01/02/03."
)


@click.command()
@click.argument("scenario")
@click.argument("data", metavar="DATA.csv")
@click.option(
    "--free",
    multiple=True,
    required=True,
    metavar="KEYS",
    help="What to fit: beta,gamma,initial.I,scale,lag.",
)
@click.option(
    "--match",
    multiple=True,
    required=True,
    metavar="OUTPUT=COLUMN",
    help='A compartment, I=in_bed, or a flow per period, "S->I=cases".',
)
@click.option(
    "--loss",
    type=click.Choice(["least-squares", "poisson"]),
    default="least-squares",
    show_default=True,
)
@click.option("--scale", type=float, help="The data are this times the model's output.")
@click.option("--lag", default=0.0, help="The data trail the model's output by this time.")
@click.option("--start", metavar="DATE_OR_TIME", help="Where t = 0 lies in the table's time.")
@_time
@_decimal
@_date_order
@options.changes
@options.figure
@options.as_json
def fit(
    scenario: str,
    data: str,
    free: tuple[str, ...],
    match: tuple[str, ...],
    changes: tuple[str, ...],
    figure: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Fit parameters to a time series."""
    from sirwave.studies.fitting import fit

    columns = options.pairs(match, "--match", "I=in_bed")
    fitted = fit.fit(options.load(scenario, changes), data, ",".join(free), columns, **settings)
    options.report(fitted, as_json, figure)


@click.command()
@click.argument("data", metavar="DATA.csv")
@_time
@click.option(
    "--front", type=click.Choice(["auto", "plane", "point"]), default="auto", show_default=True
)
@click.option("--growth-rate", type=float, help="Also give the D that this growth rate implies.")
@_decimal
@_date_order
@options.figure
@options.as_json
def arrivals(data: str, figure: str | None, as_json: bool, **settings: Any) -> None:
    """Measure a front from observed first-arrival times."""
    from sirwave.studies import arrivals

    options.report(arrivals.arrivals(data, **settings), as_json, figure)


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


COMMANDS = [fit, arrivals, contact_number]
