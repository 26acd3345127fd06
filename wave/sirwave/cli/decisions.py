"""The commands that help to choose what to do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

import sirwave
from sirwave.cli import options, progress

_figures = click.option(
    "--figure",
    "figures",
    multiple=True,
    metavar="FIGURE",
    help="A figure of the summary, such as final.R or incidence.total. Repeat for more.",
)


def _as_a_study(command: Callable[..., None]) -> Callable[..., None]:
    output = click.option(
        "-o",
        "--output",
        metavar="FILE",
        help=(
            "Store the report as .json, or the runs as .csv. An interrupted study can then be "
            "resumed."
        ),
    )
    shared = options.seed, options.draws, output, options.changes, options.force, options.goes_on
    for option in reversed(
        (*shared, options.jobs, options.scheduler, options.figure, options.as_json)
    ):
        command = option(command)
    return command


def _carry_out(study: Callable[..., Any], label: str, given: dict[str, Any]) -> None:
    scenario = options.load(given.pop("scenario"), given.pop("changes"))
    laws = options.pairs(given.pop("draws"), "--draw", "R0=1.5:2.5")
    figure, as_json = given.pop("figure"), given.pop("as_json")
    with progress.counting(label) as context:
        found = study(scenario, draw=laws, **given, context=context)
    options.report(found, as_json, figure)
    if given["output"]:
        options.wrote(given["output"], as_json)


@click.command()
@click.argument("scenario")
@_figures
@click.option("--runs", default=200, show_default=True, help="The number of runs of each strategy.")
@options.draw_from
@_as_a_study
def strategies(**given: Any) -> None:
    """Compare the scenario's [strategies], in paired runs."""
    _carry_out(sirwave.strategies, "Comparing", given)


@click.command()
@click.argument("scenario")
@click.option(
    "--minimize",
    metavar="FIGURE",
    help='The figure to make as small as possible, such as final.R or "P(spread.distance>200)".',
)
@click.option("--maximize", metavar="FIGURE", help="The figure to make as large as possible.")
@click.option(
    "--vary", multiple=True, metavar="KEY=LOW:HIGH", help="A key to search. Repeat for more."
)
@click.option(
    "--subject-to",
    multiple=True,
    metavar="CONDITION",
    help='A constraint on the answer, such as "moved.0<=200".',
)
@click.option(
    "--allocate",
    type=int,
    metavar="N",
    help="Share out the doses of intervention N, counted from 0.",
)
@click.option(
    "--over",
    type=click.Choice(["groups", "places", "regions"]),
    help="What --allocate shares the doses among.",
)
@click.option(
    "--runs",
    default=200,
    show_default=True,
    help="The number of runs of each candidate, if runs are random.",
)
@options.draw_from
@_as_a_study
def optimize(vary: tuple[str, ...], **given: Any) -> None:
    """Search for the best values, or the best allocation of vaccine doses."""
    _carry_out(
        sirwave.optimize, "Searching", given | {"vary": options.pairs(vary, "--vary", "start=0:60")}
    )


@click.command()
@click.argument("scenario")
@_figures
@click.option(
    "--runs",
    default=512,
    show_default=True,
    help="The base sample size. With k keys, k + 2 times as many runs are made.",
)
@_as_a_study
def sensitivity(**given: Any) -> None:
    """Say which uncertain values matter most, by Sobol's indices."""
    _carry_out(sirwave.sensitivity, "Running", given)
