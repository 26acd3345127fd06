"""The commands that ask a question of a scenario."""

from __future__ import annotations

from typing import Any

import click

import sirwave
from sirwave.base.errors import InputError
from sirwave.cli import options, progress


@click.command()
@click.argument("source", metavar="SCENARIO_OR_RESULT")
@options.changes
@options.figure
@options.as_json
def compare(source: str, changes: tuple[str, ...], figure: str | None, as_json: bool) -> None:
    """Compare the spatial model (PDE) with the well-mixed model (ODE)."""

    with progress.watching(False) as context:
        comparison = sirwave.compare(options.load_either(source, changes), context=context)
    options.report(comparison, as_json, figure)


@click.command()
@click.argument("source", metavar="SCENARIO_OR_RESULT")
@options.changes
@click.option(
    "--speed",
    type=float,
    help="Solve for a wave of this speed, which must be above the minimal speed.",
)
@options.figure
@options.as_json
def profile(
    source: str, changes: tuple[str, ...], speed: float | None, figure: str | None, as_json: bool
) -> None:
    """Solve for the travelling wave from its own equations."""
    from sirwave.studies import profile

    options.report(
        profile.profile(options.load_either(source, changes), speed=speed), as_json, figure
    )


@click.command()
@click.argument("scenario")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=VALUES",
    help="The key and its values, as R0=1:5:9 (low:high:count) or R0=1,2,4. Repeat for a grid.",
)
@click.option(
    "--runs",
    type=int,
    help="Make this many runs at each point, to get uncertainty bands and probabilities.",
)
@options.events
@options.seed
@options.draws
@options.draw_from
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Store the sweep as .h5 or .csv. If it is interrupted, the same command resumes it.",
)
@options.changes
@options.force
@options.goes_on
@options.jobs
@options.scheduler
@options.figure
@options.as_json
def sweep(
    scenario: str,
    vary: tuple[str, ...],
    draws: tuple[str, ...],
    output: str | None,
    changes: tuple[str, ...],
    figure: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Run a scenario over a range of values."""
    values, loaded = options.pairs(vary, "--vary", "R0=1.1:10:20"), options.load(scenario, changes)
    laws = options.pairs(draws, "--draw", "R0=1.5:2.5")
    with progress.counting("Sweeping") as context:
        points = sirwave.sweep(loaded, values, output, draw=laws, **given, context=context)
    options.report(points, as_json, figure)
    if output:
        options.wrote(output, as_json)


@click.command()
@click.argument("scenario")
@click.option("--runs", default=200, show_default=True, help="The number of runs.")
@options.seed
@options.draws
@options.draw_from
@options.events
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Store the ensemble as .h5 or .csv. If it is interrupted, the same command resumes it.",
)
@options.changes
@options.force
@options.goes_on
@options.jobs
@options.scheduler
@options.figure
@options.as_json
def ensemble(
    scenario: str,
    draws: tuple[str, ...],
    output: str | None,
    changes: tuple[str, ...],
    figure: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Run a scenario many times, for the probability of each outcome."""
    laws, loaded = options.pairs(draws, "--draw", "R0=1.5:2.5"), options.load(scenario, changes)
    with progress.counting("Running") as context:
        found = sirwave.ensemble(loaded, output=output, draw=laws, **given, context=context)
    options.report(found, as_json, figure)
    if output:
        options.wrote(output, as_json)


@click.command()
@click.argument("scenario")
@click.option(
    "--vary", required=True, metavar="KEY=LOW:HIGH", help="The key to search, and its range."
)
@click.option(
    "--target",
    required=True,
    metavar="FIGURE=VALUE",
    help=(
        'The figure and the value that it must reach, such as final.R=0.5, "peak.value<=0.1" or '
        '"P(spread.distance>200)<=0.05".'
    ),
)
@click.option(
    "--runs",
    type=int,
    help="If the target is a probability, the number of runs at each value.  [default: 400]",
)
@options.seed
@options.draws
@options.draw_from
@options.changes
@options.jobs
@options.scheduler
@options.as_json
def find(
    scenario: str,
    vary: str,
    target: str,
    draws: tuple[str, ...],
    changes: tuple[str, ...],
    as_json: bool,
    **given: Any,
) -> None:
    """Find the value at which a figure or a probability meets a target."""

    ((key, text),) = options.pairs([vary], "--vary", "delta=0:0.5").items()
    if text.count(":") != 1:
        raise InputError(f"--vary needs a range to search, as in --vary {key}=0:0.5.")

    laws, loaded = options.pairs(draws, "--draw", "R0=1.5:2.5"), options.load(scenario, changes)
    with progress.counting("Searching") as context:
        bounds = text.split(":")
        found = sirwave.find(loaded, key, bounds, target, draw=laws, **given, context=context)
    options.report(found, as_json)
