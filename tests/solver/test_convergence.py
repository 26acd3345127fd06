"""Orders of convergence, against exact solutions."""

import numpy as np
import pytest

import sirwave
from support import one_species, shared, summary

FISHER = "(1 + exp(x / sqrt(6)))^-2"


def fisher_error(changes):
    result = sirwave.run(
        one_species(
            "u * (1 - u)",
            FISHER,
            {"domain.x": [-80, 80], "time.end": 2, "time.save_every": 2} | changes,
        )
    )
    return np.abs(result["u"][-1] - (1 + np.exp((result["x"] - 10 / 6**0.5) / 6**0.5)) ** -2).max()


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_order_in_space_on_a_line(order):
    coarse, fine = (
        fisher_error({"solver.order": order, "domain.dx": dx, "solver.dt": 0.005})
        for dx in (0.5, 0.25)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, rel=0.05)


@pytest.mark.parametrize(
    ("method", "order", "dx", "dt"),
    [("auto", 4, 0.32, 0.1), ("split", 2, 0.02, 0.1), ("euler", 1, 0.5, 0.02)],
)
def test_order_in_time(method, order, dx, dt):
    settings = {"solver.method": method, "domain.dx": dx, "solver.order": 8}
    assert np.log2(
        fisher_error(settings | {"solver.dt": dt}) / fisher_error(settings | {"solver.dt": dt / 2})
    ) == pytest.approx(order, rel=0.05)


@pytest.mark.parametrize(
    ("boundary", "mode", "order"),
    [
        ("no-flux", "cos", 4),
        ("periodic", "sin", 8),
        ("absorbing", "sin", 8),
        ("absorbing", "sin", 4),
    ],
)
def test_order_in_the_plane_up_to_its_boundaries(boundary, mode, order):
    length, offset = (np.pi, 0) if boundary == "absorbing" else (2 * np.pi, 2)

    def error(cells):
        domain = {
            "geometry": "plane",
            "x": [0, length],
            "y": [0, length],
            "dx": length / cells,
            "boundary": boundary,
        }
        changes = {
            "time.end": 0.1,
            "time.save_every": 0.1,
            "solver.order": order,
            "solver.dt": 5e-4,
        }
        result = sirwave.run(
            one_species("0 * u", f"{offset} + {mode}(x) * {mode}(y)", changes, domain=domain)
        )
        wave = getattr(np, mode)(result["x"])
        return np.abs(result["u"][-1] - offset - np.exp(-0.2) * np.outer(wave, wave)).max()

    assert np.log2(error(16) / error(32)) == pytest.approx(order, rel=0.05)


def test_order_on_a_radial_grid_with_its_origin():
    def error(dx):
        domain = {"geometry": "radial", "r": [0, 20], "dx": dx}
        changes = {"time.end": 1, "solver.order": 2}
        result = sirwave.run(one_species("0 * u", "exp(-r^2 / 4)", changes, domain=domain))
        return np.abs(result["u"][-1] - np.exp(-(result["r"] ** 2) / 8) / 2).max()

    assert np.log2(error(0.2) / error(0.1)) == pytest.approx(2, rel=0.05)


def test_ring_benchmark_is_within_its_tolerance():
    from scipy.interpolate import CubicSpline

    r, s, _ = np.loadtxt(shared("reference/ring.csv"), delimiter=",", skiprows=1).T
    result = sirwave.run(sirwave.load("ring", {"time.save_every": 160}))
    assert (
        np.abs(
            result["S"][-1] - CubicSpline(r, s)(np.hypot(*np.meshgrid(result["x"], result["y"])))
        ).max()
        < 1e-3
    )


@pytest.mark.parametrize("order", [4, 8, 12, 16])
def test_the_shortest_wave_fades_at_the_longest_stable_step(order):
    domain = {"geometry": "plane", "x": [0, 16], "y": [0, 16], "dx": 1, "boundary": "periodic"}
    settings = {"time.end": 20, "time.save_every": 20, "solver.order": order, "solver.dt": 5}
    ripple = "1 + 1e-6 * sin(pi * x) * sin(pi * y)"
    result = sirwave.run(one_species("0 * u", ripple, settings, domain=domain))
    assert np.ptp(result["u"][-1]) < 1e-9


@pytest.mark.parametrize("boundary", ["no-flux", "periodic", "absorbing"])
@pytest.mark.parametrize("more", [{}, {"drift.u": [0.2, 0]}], ids=["fused", "staged"])
def test_a_stencil_wider_than_the_grid_agrees_with_scipy(boundary, more):
    domain = {"geometry": "plane", "x": [0, 5], "y": [0, 4], "dx": 1, "boundary": boundary}
    settings = {"time.end": 1, "solver.order": 16, "solver.dt": 0.01} | more
    scenario = one_species("u * (1 - u)", "(1 + x + y^2) / 30", settings, domain=domain)
    expected = sirwave.run(scenario.with_values({"solver.method": "DOP853"}))["u"]
    np.testing.assert_allclose(sirwave.run(scenario)["u"], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "order"),
    [
        ({}, 12),
        ({"initial.I": "0.01 * (r < 3)"}, 8),
        ({"domain.mask": "x < 200"}, 8),
        ({"drift.I": [0.1, 0]}, 8),
        ({"domain.dx": 1}, 8),
        ({"solver.accuracy": "draft"}, 8),
    ],
)
def test_order_12_is_chosen_only_where_all_is_smooth(changes, order):
    assert f"order {order} in space" in str(sirwave.check(sirwave.load("ring", changes)))


def test_coarser_cells_at_order_12_measure_the_ring_as_well():
    high, usual = (summary("ring", changes).wave for changes in ({}, {"solver.order": 8}))
    assert abs(high.speed - 2**0.5) < high.speed_error < 1.2 * usual.speed_error


def test_fast_diffusion_on_a_map_is_left_to_the_split_method():
    changes = {"domain.population": str(shared("data/che_pd_2020_1km.tif")), "diffusion.I": 5}
    assert "implicit diffusion" in str(sirwave.check(sirwave.load("map", changes)))
