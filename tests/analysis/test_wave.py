import math

import h5py
import numpy as np
import pytest
from scipy.special import lambertw

import sirwave
from support import one_species, sir, summary


def final_size(r0):
    return -lambertw(-r0 * math.exp(-r0)).real / r0


@pytest.mark.parametrize("geometry", ["line", "radial"])
@pytest.mark.parametrize("r0", [1.01, 1.1, 2, 5, 20, 50])
def test_wave_has_the_minimal_speed_and_leaves_the_well_mixed_final_size(r0, geometry):
    found = summary(
        "sir-wave", {"R0": r0, "gamma": 0.37, "diffusion.I": 23, "domain.geometry": geometry}
    )
    speed = 2 * math.sqrt(23 * 0.37 * (r0 - 1))
    assert abs(found.wave.speed - speed) <= found.wave.speed_error <= 5e-4 * speed
    assert found.wave.s_end == pytest.approx(final_size(r0), rel=1e-4, abs=0)
    assert found.warnings == []


def test_simulated_profile_converges_to_the_wave_equation():
    exact = sirwave.profile("sir-wave")
    waves = [
        summary("sir-wave", {"solver.accuracy": level}).wave
        for level in ("draft", "normal", "fine")
    ]
    for key, tolerance in (("speed", 1e-5), ("peak", 5e-5), ("width", 1e-3)):
        errors = [abs(wave[key] / exact[key] - 1) for wave in waves]
        assert errors[0] > errors[1] > errors[2]
        assert errors[2] < tolerance


SEIR = {
    "model.name": "seir",
    "sigma": 0.5,
    "gamma": 0.25,
    "domain.geometry": "line",
    "diffusion.I": 1,
}


@pytest.mark.parametrize(
    ("scenario", "speed", "remark"),
    [
        (sir(SEIR), 0.95244511, None),
        (sir(SEIR | {"diffusion.E": 1}), 1.17144412, None),
        (one_species("u * (1 - u)"), 2, None),
        (one_species("u * (1 - u) * (1 + 3 * u)"), 5 / 6**0.5, "outruns"),
        (one_species("u * (1 - u) * (1 + 10 * u)"), 12 / 20**0.5, "outruns"),
        (one_species("u * (1 - u) * (u - 0.25)", "x < 0"), 0.5 / 2**0.5, "pushed"),
        (one_species("u * (1 - u) * (u - 0.7)", "x < 0"), -0.4 / 2**0.5, "pushed"),
        (sirwave.load("fox-rabies", {"b": 1}), 2 * 600**0.5, None),
    ],
)
def test_other_fronts(scenario, speed, remark):
    found = summary(scenario)
    assert abs(found.wave.speed - speed) <= found.wave.speed_error <= 1e-3 * abs(speed)
    assert any(word in " ".join(found.warnings) for word in ("outruns", "pushed")) == bool(remark)


def test_error_covers_the_truth_on_random_coarse_grids():
    rng = np.random.default_rng(7)
    covered = []
    for geometry in ["line", "radial"] * 18 + ["plane"] * 4:
        r0, gamma, diffusivity = np.exp(rng.uniform(np.log([1.1, 0.05, 0.05]), np.log([15, 3, 50])))
        growth = gamma * (r0 - 1)
        changes = {
            "R0": r0,
            "gamma": gamma,
            "diffusion.I": diffusivity,
            "domain.geometry": geometry,
        }
        changes["domain.dx"] = rng.uniform(0.7 if geometry == "plane" else 0.3, 3) * math.sqrt(
            diffusivity / growth
        )
        changes |= {
            "solver.order": 8 if geometry == "plane" else int(rng.choice([2, 8])),
            "time.end": rng.uniform(35, 90) / growth,
        }
        wave = summary("sir-wave", changes).wave
        covered.append(abs(wave.speed - 2 * math.sqrt(diffusivity * growth)) <= wave.speed_error)
    assert np.mean(covered) >= 0.95


def test_coarse_grid_draws_a_warning_whose_dx_cures_it():
    coarse = {"domain.dx": 2, "solver.order": 4}
    (warning,) = summary("sir-wave", coarse).warnings
    better = float(warning.split("Use dx = ")[1].split(",")[0])
    cured = summary("sir-wave", coarse | {"domain.dx": better})
    assert cured.warnings == []
    assert cured.wave.speed == pytest.approx(2**0.5, rel=5e-4)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"R0": 0.8}, "no wave: R0 = 0.8"),
        ({"R0": 1}, "no wave: R0 = 1 "),
        ({"diffusion.I": 0, "domain.x": [0, 10]}, "do not diffuse"),
        ({"initial.I": 0.01, "time.end": 20}, "no wave"),
        ({"time.end": 12}, "too short"),
        ({"domain.x": [0, 30]}, "wall"),
        ({"time.save_every": 100}, "frames"),
        ({"R0": "2 + sin(t) / 2", "time.end": 100}, "change in time"),
        (
            {
                "domain": {
                    "geometry": "plane",
                    "x": [-150, 150],
                    "y": [-6, 6],
                    "boundary": "absorbing",
                },
                "time.end": 90,
            },
            "wall",
        ),
    ],
)
def test_no_number_is_given_without_a_measurable_wave(changes, reason):
    found = summary("sir-wave", changes)
    assert found.wave is None or found.wave.speed is None
    assert reason in " ".join(found.warnings)


@pytest.mark.parametrize("boundary", ["no-flux", "periodic", "absorbing"])
def test_run_that_hits_the_wall_is_measured_on_the_part_before(boundary):
    found = summary(
        "sir-wave", {"domain.x": [-300, 300], "time.end": 400, "domain.boundary": boundary}
    )
    assert abs(found.wave.speed - 2**0.5) <= found.wave.speed_error < 1e-3
    assert found.wave.s_end == pytest.approx(final_size(2), rel=1e-5)
    assert "wall" in found.warnings[0]


def test_theory_follows_vaccination_at_the_start():
    vaccination = [{"at": 0, "move": {"from": "S", "to": "R", "fraction": 0.25}}]
    wave = summary("sir-wave", {"interventions": vaccination}).wave
    assert (wave.speed, wave.speed_theory) == pytest.approx((1, 1), rel=5e-4)
    assert (wave.s_end, wave.s_end_theory) == pytest.approx([final_size(1.5)] * 2, rel=1e-4)


def test_measurement_does_not_come_from_the_theory(wave_result):
    wave_result.save("r.h5")
    with h5py.File("r.h5", "r+") as file:
        file.attrs["scenario"] = file.attrs["scenario"].replace("R0 = 2.0", "R0 = 3.0")
    honest, misled = sirwave.analyze(wave_result).wave, sirwave.analyze("r.h5").wave
    assert misled.speed_theory == pytest.approx(2)
    assert [misled[key] for key in ("speed", "s_end", "peak", "width")] == [
        honest[key] for key in ("speed", "s_end", "peak", "width")
    ]


def test_error_covers_the_grid_under_an_extinction_density():
    coarse, fine = (
        summary(
            "sir-wave", {"model.extinction_density": 1e-4, "domain.dx": dx, "time.end": 150}
        ).wave
        for dx in (0.5, 0.125)
    )
    assert abs(coarse.speed - fine.speed) < coarse.speed_error


def test_a_lockdown_that_ends_is_not_reported_as_no_wave():
    lockdown = [{"start": 20, "end": 400, "scale": {"beta": 0.2}}]
    assert "no wave" not in " ".join(
        summary("sir-wave", {"domain.x": [0, 200], "interventions": lockdown}).warnings
    )


@pytest.mark.parametrize("nu", [1.9, 2.05, 2.2])
def test_error_holds_near_the_change_from_pulled_to_pushed(nu):
    wave = summary(one_species(f"u * (1 - u) * (1 + {nu} * u)")).wave
    speed = 2 if nu < 2 else (2 + nu) / math.sqrt(2 * nu)
    assert abs(wave.speed - speed) <= wave.speed_error < 2e-4 * speed


@pytest.mark.parametrize(
    ("density", "speed", "changes"),
    [
        (1e-2, 1.647745, {"domain.dx": 0.05, "domain.x": [0, 300], "time.end": 150}),
        (1e-2, 1.647745, {}),
        (1e-4, 1.882240, {}),
    ],
)
def test_error_holds_under_a_cutoff(density, speed, changes):
    changes = changes | {"model.extinction_density": density}
    wave = summary(one_species("u * (1 - u)", "x < 5", changes)).wave
    assert abs(wave.speed - speed) <= wave.speed_error < 4e-3 * speed


def test_a_chosen_run_goes_on_for_longer_where_the_approach_is_slow():
    quick, slow = (
        sirwave.run(one_species("u * (1 - u)", "x < 5", {"model.extinction_density": density}))
        for density in (1e-4, 1e-6)
    )
    assert slow.time[-1] > 2 * quick.time[-1]
    wave = sirwave.analyze(slow).wave
    assert abs(wave.speed - 1.945149) <= wave.speed_error < 2e-4 * wave.speed


def test_beside_a_barrier_the_speed_says_which_stretch_it_belongs_to():
    free, crossed, held = (summary("fox-barrier", {"width": width}) for width in (0, 10, 30))
    for found, stretch in ((crossed, "x = 178"), (held, "x = 33")):
        assert abs(found.wave.speed - free.wave.speed) < found.wave.speed_error
        assert f"uniform stretch, from {stretch}" in " ".join(found.warnings)


def test_a_medium_with_a_trend_has_no_one_speed():
    found = summary(
        "sir-wave", {"diffusion.I": "1 + x / 100", "domain.x": [0, 700], "time.end": 250}
    )
    assert found.wave.speed is None
    assert "does not settle" in " ".join(found.warnings)
