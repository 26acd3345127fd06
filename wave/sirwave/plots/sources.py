"""The panel of a landscape's sources."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from sirwave.analysis.landscape.sources import CORE, sources
from sirwave.analysis.run import Run
from sirwave.plots import interventions, style
from sirwave.plots.fields import INFECTED_MAP, colour_bar
from sirwave.plots.surface import surface_of

_OUTLINE = "#56B4E9"


def draw_sources(axes: Axes, run: Run) -> None:
    problem, found = run.problem, sources(run.problem)
    rate = f"{abs(found.growth_rate):.3g} {problem.units.rate}".rstrip()
    title = f"Where an outbreak would {'grow fastest' if found.growth_rate > 0 else 'fade last'}"
    when = "With the interventions at t = 0, a" if found.with_interventions else "A"
    whole = "places" if problem.space.named else "domain"
    own = f"{when} place's own R0 is above 1 in {found.share_growing:.0%} of the {whole}"
    axes.set_title(style.literal(f"{title}, at the rate {rate}", 100) + f"\n{own}")
    label, core = (
        "infected, as a share of the highest",
        f"where control pays ({CORE:.0%} of the effect)",
    )
    if len(problem.space.axes) == 1:
        (axis,) = problem.space.axes
        axes.plot(axis.centres, found.infected, color=style.MEASURED)
        axes.fill_between(
            axis.centres, 0, 1.05, found.core, color=_OUTLINE, alpha=0.25, lw=0, label=core
        )
        axes.set(xlabel=style.length_label(problem, axis.name), ylabel=label)
        axes.set(xlim=(axis.start, axis.stop), ylim=(0, 1.2))
        interventions.mark_along(axes, run)
        axes.legend(loc="upper left", ncols=2, borderaxespad=0.1)
        return
    surface = surface_of(problem)
    norm = surface.density_norm(1.0) if problem.space.populated else Normalize(0, 1)
    # Dots lie on white, where only dark ones stand out.
    colours = INFECTED_MAP + ("_r" if problem.space.named else "")
    colour_bar(axes, surface.draw(axes, surface.thinned(found.infected), colours, norm), label)
    interventions.mark_on(axes, run, surface, labelled=False)
    if np.ptp(inside := 1.0 * surface.thinned(found.core)):
        surface.enclose(axes, inside > 0, _OUTLINE)
        axes.plot([], [], color=_OUTLINE, lw=1, label=core)
        axes.figure.legend(loc="outside lower left", handles=axes.lines[-1:])
