"""The figures that theory gives without a run, for studies to aim at."""

from __future__ import annotations

from sirwave.analysis.landscape.repeating import repeating_medium
from sirwave.analysis.landscape.thresholds import can_differ
from sirwave.base.report import Figures, plain
from sirwave.runs.check import expectations
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario

_ALWAYS = (
    *("r0", "r0_basic", "r0_disease_free", "r0_start", "r0_with_interventions"),
    *("growth_rate", "herd_immunity", "coverage", "landscape", "theory", "equilibrium", "kernels"),
    *("individuals.minor_outbreak", "wave.decay_rate"),
)
_OF_THE_WAVE = ("wave.speed_theory", "wave.speed_upstream_theory", "wave.s_end_theory")


def needs_no_run(scenario: Scenario, figure: str) -> bool:
    """Whether `check` knows a figure, with the meaning that it has in a summary."""
    key = figure.lower()
    if key in _ALWAYS or key.partition(".")[0] in _ALWAYS:
        return True
    if key not in _OF_THE_WAVE or scenario.spec.interventions:
        return False
    # In any other medium, a summary has the theory of the stretch that the front passed through.
    problem = sketch(scenario).problem
    return problem.magnitudes.uniform or repeating_medium(problem) is not None


def theory_figures(plan: Plan) -> Figures:
    """Return the figures of `check`. A uniform landscape gets its typical place's figures."""
    found = expectations(plan)
    figures: Figures = plain(found)
    if found.landscape is None and not can_differ(plan.problem):
        figures["landscape"] = plain({"r0": plan.problem.typical.ahead.r0})
        shared = ("growth_rate", "herd_immunity", "r0_start", "r0_with_interventions")
        figures["landscape"] |= {key: figures[key] for key in shared}
    elif found.landscape:
        figures["landscape"].setdefault("r0_start", found.landscape.r0)
    else:
        figures["landscape"] = None
    return figures
