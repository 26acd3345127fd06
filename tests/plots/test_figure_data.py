"""What the panels draw, against the stored fields and closed forms. Nothing is rendered."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sirwave
from support import INPUTS, sir


def panel(subject, kind):
    axes = Figure().subplots()
    sirwave.plot(subject, kind=kind, ax=axes)
    return axes


def lines(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def test_totals_are_means_on_a_line_and_head_counts_on_a_map(wave_result, map_result):
    for name, (_, curve) in lines(panel(wave_result, "totals")).items():
        assert curve[-1] == pytest.approx(wave_result[name][-1].mean())
    for name in map_result.compartments:
        heads = np.nansum(map_result[name][-1] * map_result["cell_area"])
        assert lines(panel(map_result, "totals"))[name][1, -1] == pytest.approx(heads)


def test_the_phase_curve_keeps_the_invariant_of_sir():
    drawn = lines(panel(sirwave.run(sir()), "phase"))
    s, i = max(drawn.values(), key=np.size)
    assert np.ptp(s + i - 0.5 * np.log(s)) < 1e-6
    assert drawn["epidemic threshold"][0] == pytest.approx(0.5)


def test_snapshots_are_stored_frames(wave_result):
    x, infected = lines(panel(wave_result, "snapshots"))["I"]
    np.testing.assert_array_equal(x, wave_result["x"])
    assert any(np.array_equal(infected, frame) for frame in wave_result["I"][1:])


def test_the_front_in_space_and_time_runs_along_the_wave(wave_result):
    axes = panel(wave_result, "spacetime")
    assert axes.collections[0].get_array().max() == pytest.approx(wave_result["I"].max(), rel=0.02)
    levels = []
    for x, time in lines(axes)["front"].T[-50::10]:
        infected = wave_result["I"][np.searchsorted(wave_result.time, time)]
        assert x > wave_result["x"][infected.argmax()]
        levels.append(np.interp(x, wave_result["x"], infected))
    assert levels == pytest.approx([levels[0]] * 5, rel=0.02)


def test_the_speeds_approach_the_line_of_the_theory_from_below(wave_result):
    drawn = lines(panel(wave_result, "speed"))
    theory = next(points[1, 0] for label, points in drawn.items() if "theory" in label)
    assert theory == pytest.approx(sirwave.analyze(wave_result).wave.speed_theory)
    assert 0.99 * theory < drawn["between frames"][1, -1] < theory


def test_the_simulated_profile_lies_on_that_of_the_wave_equation(wave_result):
    drawn = lines(panel(wave_result, "profile"))
    for name in "SI":
        y, points = drawn[f"{name}, simulated"]
        assert np.abs(np.interp(y, *drawn[f"{name}, wave equation"]) - points).max() < 0.01


@pytest.mark.parametrize("kind", ["arrival", "attack"])
def test_a_map_shows_each_cell_with_north_up(map_result, kind):
    image = panel(map_result, kind).images[-1]
    first, last = map_result["S"][[0, -1]]
    with np.errstate(invalid="ignore"):
        expected = map_result["arrival_time"] if kind == "arrival" else 1 - last / first
    shown = image.get_array().filled(np.nan)
    settled = (first > 1) & np.isfinite(shown) & (map_result["arrival_time"] > 0)
    assert settled.sum() > 100
    np.testing.assert_allclose(shown[settled], expected[settled], atol=1e-9)
    south, north = image.get_extent()[2:]
    assert image.origin == "lower"
    assert south < map_result["lat"][0] < map_result["lat"][-1] < north


def test_the_local_speed_of_a_ring_is_that_of_its_arrival_times(plane_result):
    shown = panel(plane_result, "local-speed").images[-1].get_array()
    middle, x = len(plane_result["y"]) // 2, plane_result["x"]
    slope = np.gradient(plane_result["arrival_time"][middle], x)
    clear = (x > 30) & np.isfinite(slope)
    assert clear.sum() > 10
    np.testing.assert_allclose(shown[middle, clear], 1 / slope[clear], rtol=0.01)


def test_each_group_and_output_has_its_own_curve():
    result = sirwave.run(sirwave.load(INPUTS / "school.toml", {"outputs.beds": "0.1 * I"}))
    drawn = lines(panel(result, "groups"))
    for group in result.scenario.spec.group_names:
        np.testing.assert_allclose(np.interp(result.time, *drawn[group]), result[f"I_{group}"])
    beds = max(lines(panel(result, "beds")).values(), key=np.size)
    np.testing.assert_allclose(np.interp(result.time, *beds), 0.1 * result["I"])
