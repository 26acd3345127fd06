"""The commands that work on a scenario without running it."""

from __future__ import annotations

import time
from contextlib import suppress

import click

from sirwave.cli import options


@click.command("list")
@options.as_json
def list_(as_json: bool) -> None:
    """Show the bundled scenarios."""
    from sirwave.base.report import Report, Table
    from sirwave.runs.examples import examples

    titles = examples()
    table = Table(["Run one by name, or copy it with: sirwave new NAME"], list(titles.items()))
    options.report(Report(titles, [table]), as_json)


@click.command()
@click.argument("name")
@click.argument("file", required=False)
@options.force
def new(name: str, file: str | None, force: bool) -> None:
    """Copy a bundled scenario to edit."""
    from sirwave.runs import examples

    for path in examples.new(name, file, force=force):
        options.wrote(path)


@click.command()
@click.argument("scenario")
@options.changes
@click.option(
    "--efficacy",
    default=1.0,
    help="The vaccine's efficacy, from which the coverage needed is computed.",
)
@options.as_json
def check(scenario: str, changes: tuple[str, ...], efficacy: float, as_json: bool) -> None:
    """Check a scenario, and print its equations, theory and grid without running it."""
    from sirwave.runs import check

    options.report(check.check(options.load(scenario, changes), efficacy=efficacy), as_json)


@click.command()
@click.argument("scenario", default="sir-wave")
@options.changes
@click.option("--port", type=int, default=0, help="Listen on this port.  [default: a free one]")
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def explore(scenario: str, changes: tuple[str, ...], port: int, no_browser: bool) -> None:
    """Move sliders in the browser, or play a stored result there."""
    from sirwave.explorer import explore

    with (
        explore.serve(
            lambda: options.load_either(scenario, changes), port, not no_browser
        ) as explorer,
        suppress(KeyboardInterrupt),
    ):
        click.echo(f"The explorer is at {explorer.url}\nCtrl-C stops it.")
        while True:
            time.sleep(3600)
