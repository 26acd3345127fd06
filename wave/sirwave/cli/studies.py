"""The commands that ask a question of a scenario."""

from __future__ import annotations

import click

from sirwave.base.errors import InputError
from sirwave.cli import options, progress


@click.command()
@click.argument("source", metavar="SCENARIO_OR_RESULT")
@options.changes
@options.figure
@options.as_json
def compare(source: str, changes: tuple[str, ...], figure: str | None, as_json: bool) -> None:
    """Set the PDE beside the ODE with the same totals."""
    from sirwave.studies.compare import compare_observed

    with progress.watching(False) as listener:
        comparison = compare_observed(options.load_either(source, changes), listener)
    options.report(comparison, as_json, figure)


@click.command()
@click.argument("source", metavar="SCENARIO_OR_RESULT")
@options.changes
@click.option("--speed", type=float, help="A speed above the minimal one.")
@options.figure
@options.as_json
def profile(
    source: str, changes: tuple[str, ...], speed: float | None, figure: str | None, as_json: bool
) -> None:
    """Solve for the travelling wave from its own ODE."""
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
    help="low:high:count or a,b,c. Repeat for a grid.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Store it as .h5 or .csv; then an interrupted sweep resumes.",
)
@options.changes
@options.force
@click.option("--resume", is_flag=True, hidden=True, expose_value=False)
@click.option("--jobs", type=int, help="Use at most this many local cores.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.figure
@options.as_json
def sweep(
    scenario: str,
    vary: tuple[str, ...],
    output: str | None,
    changes: tuple[str, ...],
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    figure: str | None,
    as_json: bool,
) -> None:
    """Run a scenario over a range of values."""
    from sirwave.studies.sweep import sweep_observed

    values = options.pairs(vary, "--vary", "R0=1.1:10:20")
    with progress.bar("Sweeping") as update:
        points = sweep_observed(
            options.load(scenario, changes),
            values,
            output,
            force,
            jobs,
            scheduler,
            update,
            progress.notify,
        )
    options.report(points, as_json, figure)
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
    help='Such as final.R=0.5 or "peak.value<=0.1".',
)
@options.changes
@options.as_json
def find(scenario: str, vary: str, target: str, changes: tuple[str, ...], as_json: bool) -> None:
    """Find the value at which a figure meets a target."""
    from sirwave.scenario.schema import read_number
    from sirwave.studies.find import find_observed

    ((key, text),) = options.pairs([vary], "--vary", "delta=0:0.5").items()
    if text.count(":") != 1:
        raise InputError(f"--vary needs a range to search, as in --vary {key}=0:0.5.")
    low, high = map(read_number, text.split(":"))
    with progress.bar("Searching") as update:
        found = find_observed(
            options.load(scenario, changes),
            key,
            (low, high),
            target,
            lambda runs: update(runs, None),
        )
    options.report(found, as_json)


COMMANDS = [compare, profile, sweep, find]
