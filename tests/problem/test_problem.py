"""`Problem` and its parts, with no run."""

import dataclasses
import math

import numpy as np
import pytest

from sirwave.problem.horizon import Horizon
from sirwave.problem.memo import Memo
from sirwave.problem.policy import Switch
from sirwave.problem.problem import Timing
from sirwave.scenario.choosing.planning import sketch
from support import DOMAINS, sir

LOCKDOWN = {"when": "I > 0.1", "until": "I < 0.01", "scale": {"beta": 0.25}}


def problem_of(changes=None, **tables):
    return sketch(sir(changes, **tables)).problem


def growth(problem, time):
    return problem.dynamics(time).growth_field([1.0, 0.0, 0.0], time or 0.0)


def test_it_cannot_be_changed_and_a_changed_copy_forgets_what_was_worked_out():
    problem = problem_of({"time.end": 7})
    assert problem.horizon == Horizon(7, 7)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.timing = Timing(9)
    assert dataclasses.replace(problem, timing=Timing(9)).horizon == Horizon(9, 9)


def test_the_horizon_does_not_depend_on_what_triggers_did_or_on_who_asks_first():
    switches = [Switch(500.0, 0, True), Switch(900.0, 0, False)]
    plain = problem_of(interventions=[LOCKDOWN])
    # replace starts with an empty memo.
    later = dataclasses.replace(plain).after(switches)
    assert later.horizon == plain.horizon
    assert later.periods == [0, 500, 900]
    assert [growth(later, time) for time in (0, 500, 900)] == pytest.approx([0.5, -0.25, 0.5])


def test_an_open_horizon_waits_for_the_last_planned_change_but_not_for_seasons():
    plain = problem_of().horizon
    late = problem_of(interventions=[{"start": 300, "end": 400, "scale": {"beta": 2}}]).horizon
    assert (late.last_switch, late.expected) == pytest.approx((400, 400 + plain.expected))
    assert problem_of({"beta": "1 + (mod(t, 10) < 5)"}).horizon.last_switch == 0


def test_switches_are_found_in_formulas_interventions_and_outbreaks():
    problem = problem_of(
        {"beta": "1 + (t > sqrt(2))"},
        interventions=[{"start": 2, "end": 30, "scale": {"gamma": 2}}],
        outbreaks=[{"at": 3, "cases": 0.01}],
    )
    assert problem.switches(10) == pytest.approx([math.sqrt(2), 2, 3], rel=1e-13)


def test_interventions_that_overlap_apply_in_their_order():
    entries = [{"start": 1, "set": {"beta": 3}}, {"start": 2, "end": 4, "scale": {"beta": 0.5}}]
    problem = problem_of(interventions=entries)
    found = [growth(problem, time) for time in (None, 0, 1, 2, 4)]
    assert found == pytest.approx([0.5, 0.5, 2.5, 1, 2.5])


def test_the_first_state_has_the_outbreaks_and_then_the_moves_of_that_instant():
    problem = problem_of(
        {"initial.S": 100},
        outbreaks=[{"cases": 10}],
        interventions=[{"move": {"from": "S", "to": "R", "fraction": 0.5}}],
    )
    assert problem.initial_state().tolist() == [45, 10, 45]
    assert problem.initial_state(moves=False).tolist() == [90, 10, 0]


def test_the_solver_gets_the_scales_of_the_closed_forms():
    problem = problem_of({"initial.S": 4, "initial.I": "0.2 * (x < 1)"}, domain=DOMAINS["line"])
    own, pace = problem.magnitudes, problem.pace
    assert (own.size, own.host_density, own.seed) == pytest.approx((4, 4, 0.2))
    assert own.uniform
    assert not own.frontless
    assert (pace.growth, pace.rate, pace.edge_rise) == pytest.approx((3.5, 3.5, 7))
    assert pace.peak_share == pytest.approx(1 - (1 + math.log(8)) / 8)


def test_head_counts_regions_and_frames_follow_the_grid():
    problem = problem_of(
        {"time.end": 10, "time.save_every": 3, "initial.S": 2},
        domain=DOMAINS["plane"],
        individuals={"per_unit": 50},
        regions={"corner": "x < 2 and y < 1"},
    )
    assert (problem.headcount(2), problem.hosts_per_cell) == (2 * 48 * 50, 100)
    np.testing.assert_array_equal(problem.region_cells["corner"], [0, 1])
    assert (problem.frame_count, problem.frame_bytes) == (5, 8 * 48 * 3)


def test_a_flow_is_idle_only_if_nothing_ever_turns_it_on():
    assert problem_of({"gamma": 0, "time.end": 1}).idle_flows == [False, True]
    reacting = [{"when": "I > 0.1", "set": {"gamma": 1}}]
    assert problem_of({"gamma": 0, "time.end": 1}, interventions=reacting).idle_flows == [False] * 2


def test_on_a_large_grid_the_memo_keeps_only_what_was_used_last():
    memo, made = Memo(cells=200_000), []
    for key in "abacab":
        memo.recent(key, lambda key=key: made.append(key))
    assert made == list("abcb")
