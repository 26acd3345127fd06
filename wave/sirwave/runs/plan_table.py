"""How a scenario will be run, laid out for reading."""

from __future__ import annotations

from sirwave.base.calendar import written
from sirwave.base.report import Table, plain, show
from sirwave.problem.units import with_unit
from sirwave.scenario.plan import Plan
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.grid import SIDES


def plan_table(plan: Plan) -> Table:
    """A star marks what was chosen for the user."""
    problem, grid = plan.problem, plan.problem.grid

    def marked(key: str, text: str) -> str:
        return f"{text} *" if key in plan.chosen else text

    table = Table(["Run (* chosen for you)" if plan.chosen else "Run"])
    table.add("domain" if grid.named else "grid", grid.describe())
    for axis in reversed(grid.axes):
        extent = f"{axis.start:.6g} to {axis.stop:.6g}"
        table.add(with_unit(axis.name, problem.units.length), marked(f"domain.{axis.name}", extent))
    for axis, walls in reversed(list(zip(grid.axes, grid.walls, strict=True))):
        if set(walls) != {"no-flux"}:
            table.add(f"{' and '.join(SIDES[axis.name])} wall", " and ".join(walls))
    if grid.axes:
        table.add(with_unit("dx", problem.units.length), marked("domain.dx", show(grid.spacing, 4)))
    for key, value in plan.chosen.items():
        if key.startswith("initial."):
            table.add(key.replace(".", " "), f"{show(value)} *")
        elif key == "outbreaks":
            table.add(
                "outbreak", ", ".join(f"{k} = {show(v)}" for k, v in plain(value)[0].items()) + " *"
            )
    if calendar := problem.units.calendar:
        table.add("t = 0", written(calendar.start))
    end = (
        "when the epidemic is over *"
        if problem.timing.end is None
        else marked("time.end", problem.units.when(problem.timing.end))
    )
    table.add(with_unit("end", problem.units.time), end)
    frames = f"{problem.frame_count:,}, every {show(problem.timing.save_every)}"
    frames = f"about {frames}" if problem.timing.end is None else frames
    table.add("frames", marked("time.save_every", frames))
    if individuals := problem.individuals:
        everyone = problem.headcount(grid.mean(problem.start.total(problem.model.compartments)))
        table.add("individuals", f"{everyone:,.0f}")
        table.add("random seed", marked("individuals.seed", str(individuals.seed)))
    order = f", order {problem.method.order} in space" if grid.axes and not individuals else ""
    table.add("method", stepper_for(problem).describe(problem) + order)
    return table
