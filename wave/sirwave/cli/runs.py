"""The commands that make one result, or measure one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import sirwave
from sirwave.cli import options, progress

if TYPE_CHECKING:
    from sirwave.results.result import Result


def _summarise(result: Result, as_json: bool, figure: str | None) -> None:
    from sirwave.runs.analyze import analyze as analyzed

    options.report(analyzed(result), as_json)
    if result.path:
        options.wrote(result.path, as_json)
    if figure:
        from sirwave.plots.plot import plot

        plot(result, figure)
        options.wrote(figure, as_json)


@click.command()
@click.argument("scenario")
@click.option(
    "-o", "--output", metavar="OUT.h5", help="The result file.  [default: the scenario's name]"
)
@options.changes
@click.option(
    "--resume", is_flag=True, help="Finish an interrupted run, or extend one to a later end."
)
@options.force
@click.option("--threads", type=int, help="Use at most this many cores.  [default: all]")
@options.figure
@options.as_json
def run(
    scenario: str,
    output: str | None,
    changes: tuple[str, ...],
    resume: bool,
    force: bool,
    threads: int | None,
    figure: str | None,
    as_json: bool,
) -> None:
    """Simulate, store the result, and print its summary."""

    loaded = options.load(scenario, changes)
    with progress.watching(not as_json) as context:
        result = sirwave.run(
            loaded,
            output or f"{loaded.name}.h5",
            force=force,
            resume=resume,
            threads=threads,
            context=context,
        )
    with result:
        _summarise(result, as_json, figure)


@click.command()
@click.argument("scenario")
@click.option("-o", "--output", metavar="OUT.h5", help="Also store the result.")
@options.changes
@options.force
@options.figure
@options.as_json
def ode(
    scenario: str,
    output: str | None,
    changes: tuple[str, ...],
    force: bool,
    figure: str | None,
    as_json: bool,
) -> None:
    """Simulate the well-mixed limit of any scenario."""
    from sirwave.runs.run import mixed_scenario

    mixed = mixed_scenario(options.load(scenario, changes))
    with progress.watching(not as_json) as context:
        result = sirwave.run(mixed, output, force=force, context=context)
    with result:
        _summarise(result, as_json, figure)


@click.command()
@click.argument("result", metavar="RESULT.h5")
@options.as_json
def analyze(result: str, as_json: bool) -> None:
    """Print the summary of a stored result, sweep or ensemble."""
    from sirwave.results.opening import open_stored
    from sirwave.runs.analyze import analyze as analyzed

    stored = open_stored(result)
    options.report(stored if isinstance(stored, list) else analyzed(stored), as_json)
