"""The commands that turn a stored result into another kind of file."""

from __future__ import annotations

from typing import Any

import click

import sirwave
from sirwave.cli import options, progress


@click.command()
@click.argument("results", nargs=-1, required=True, metavar="RESULT.h5...")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .svg or .pdf.")
@click.option(
    "--kind",
    default="overview",
    help=(
        "overview (the default), totals, phase, snapshots, spacetime, speed, profile, arrival, "
        "local-speed, attack, sources, places, effective-distance, groups, regions, outputs, "
        "incidence, Rt, or an output's name. For an ensemble: totals, infected, sizes, chance, "
        "arrival, arrival-sd, or an output's name."
    ),
)
@options.size
@click.option("--dpi", default=150.0, show_default=True, help="Pixels per inch.")
def plot(
    results: tuple[str, ...], output: str, kind: str, size: tuple[float, float] | None, dpi: float
) -> None:
    """Draw a result, sweep or ensemble, or overlay several results."""
    from sirwave.plots import plot

    plot.plot(results, output, kind=kind, size=size, dpi=dpi)
    options.wrote(output)


@click.command()
@click.argument("result", metavar="RESULT.h5")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .gif, .mp4 or .html.")
@click.option("--ode", is_flag=True, help="Add the well-mixed limit to the panel of totals.")
@click.option(
    "--follow", is_flag=True, help="Move the view with the front, and draw the wave's profile."
)
@click.option("--fps", default=15.0, show_default=True, help="Frames per second.")
@click.option("--frames", default=250, show_default=True, help="Draw at most this many frames.")
@options.size
@click.option("--dpi", default=100.0, show_default=True, help="Pixels per inch.")
def animate(
    result: str,
    output: str,
    **given: Any,
) -> None:
    """Animate a result."""
    with progress.counting("Drawing") as context:
        sirwave.animate(result, output, **given, context=context)
    options.wrote(output)


@click.command()
@click.argument("result", metavar="RESULT.h5")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="A .csv; for a map a .tif, and for places a .geojson.",
)
@click.option(
    "--kind",
    help=(
        "totals (the default for CSV), fields, arrival, local-speed, attack, sources, places, "
        "regions, outputs (with the incidence and Rt), or the name of a compartment or an output. "
        "For an ensemble: runs (the default for CSV), totals, chance, arrival or arrival-sd."
    ),
)
def export(result: str, output: str, kind: str | None) -> None:
    """Write a stored file as CSV, GeoTIFF or GeoJSON."""
    from sirwave.runs import export

    export.export(result, output, kind=kind)
    options.wrote(output)
