"""Whether [contact], near() and [jumps] make sense."""

from __future__ import annotations

from collections.abc import Mapping

from sirwave.base.errors import InputError, suggest
from sirwave.model.evaluate import constant
from sirwave.model.expression import Expr
from sirwave.model.model import Model
from sirwave.model.writing_out import differs_by_group
from sirwave.problem.problem import Problem
from sirwave.scenario import names
from sirwave.scenario.kernel_tables import formula, kernel_tables, numbers
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import Spec
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.kernels.tabulated import Tabulated
from sirwave.terms.dispersal import KERNELS
from sirwave.terms.within import WITHIN


def check_kernels(spec: Spec, model: Model, dropped: set[Place], mistakes: Mistakes) -> None:
    for key in spec.jumps:
        names.compartment(key, model.compartments, ("jumps", key), mistakes)
    for place, table in kernel_tables(spec).items():
        used, given = formula(table).names, numbers(table)
        if not spec.space.has_directions:
            mistakes.add(
                place,
                f'does not go with "{spec.space.name}". Use geometry = "plane": with the seed in '
                "its middle, only a quarter of it is computed.",
            )
        if any(each[: len(place)] == place for each in dropped):
            continue
        if "d" not in used:
            advice = suggest(table.kernel, KERNELS)
            mistakes.add((*place, "kernel"), f"must be named, or use the distance d. {advice}")
            continue
        for word in ("scale", "shape"):
            if word in used and word not in given and table.kernel in KERNELS:
                mistakes.add((*place, word), f'is missing: "{table.kernel}" needs it.')
            elif word in given and word not in used:
                mistakes.add((*place, word), f'has no effect on "{table.kernel}". Leave it out.')
    if spec.contact and not model.spelled_out.averaged:
        mistakes.add(
            ("contact",), 'has no effect, as no rate uses it. Write one as "beta * S * near(I)".'
        )


def check_near(
    spec: Spec, model: Model, meanings: Mapping[str, Expr], dropped: set[Place], mistakes: Mistakes
) -> None:
    unreadable = any(place[0] == "contact" for place in dropped)
    for place, expr in names.quantities(spec):
        for node in (node for node in expr.substitute(meanings).walk() if node.op == "near"):
            if place[0] != "parameters" and place[:2] != ("model", "flows"):
                mistakes.add(place, "cannot use near(), which is for the rates of flows.")
            elif node.names.isdisjoint({"N", *model.compartments}):
                mistakes.add(place, f"has {node}, but near() needs a compartment within it.")
            elif any(inner.op == "near" for inner in node.args[0].walk()):
                mistakes.add(place, "has one near() within another. Use a wider kernel instead.")
            elif spec.domain and not spec.contact and not unreadable:
                advice = (
                    ' or commuters. Add [contact] commuters = "commuters.csv"'
                    if spec.space.named
                    else ". Add [contact] scale = 5"
                )
                mistakes.add(place, f"uses near(), which needs a kernel{advice}.")
            else:
                continue
            break


def check_within(
    spec: Spec, model: Model, meanings: Mapping[str, Expr], mistakes: Mistakes
) -> None:
    for place, expr in names.quantities(spec):
        for node in (node for node in expr.substitute(meanings).walk() if node.op == WITHIN):
            inside, radius = node.args
            if place[0] != "parameters" and place[:2] != ("model", "flows"):
                mistakes.add(
                    place,
                    "cannot use within(), which is for the rates of flows. An intervention takes "
                    "a radius.",
                )
            elif not spec.domain or not spec.space.has_directions:
                mistakes.add(
                    place, "uses within(), which needs distances: a line, a plane, a map or places."
                )
            elif (
                inside.names.isdisjoint({"N", *model.compartments}) or {"near", WITHIN} & inside.ops
            ):
                mistakes.add(
                    place, f"has {node}, but within() needs compartments in it, and no near()."
                )
            elif radius.names or differs_by_group(radius) or not constant(radius) > 0:
                mistakes.add(place, f"has {node}, whose radius must be one number above 0.")


def check_on_grid(spec: Spec, problem: Problem, mistakes: Mistakes) -> None:
    """Refuse a kernel that is no density, or that the grid cannot apply, in any period."""
    reaction = problem.dynamics(None).reaction
    if problem.space.axes and len({reaction.reaches[node] for node in reaction.infecting}) > 1:
        mistakes.fail(
            ("model",),
            "infects over several reaches (distances), by near() or within(). On a grid, give "
            "[contact] one kernel for all.",
        )
    tables = [place[:1] for place in (*kernel_tables(spec), *spec.links)]
    for time in problem.periods if tables and problem.space.spatial else ():
        try:
            dynamics = problem.dynamics(time, stepper_for(problem).stepping(problem))
            if problem.space.named:
                dynamics.derivative(time, problem.start.state())
                continue
            for term in dynamics.kernel_terms:
                dispersal = term.during(time).dispersal
                if isinstance(dispersal.kernel, Tabulated):
                    _ = dispersal.averaging
        except InputError as error:
            mistakes.fail(tables[0], f": {error}")
