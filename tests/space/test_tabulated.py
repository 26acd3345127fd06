"""Kernels of one's own, on a grid."""

import numpy as np
import pytest

import sirwave
from sirwave.space.axis import Axis
from sirwave.space.grid import Plane
from sirwave.space.kernels.averaging import Averaging
from sirwave.space.kernels.tabulated import Tabulated
from sirwave.space.kernels.weights import excess_on_grid
from support import INPUTS


@pytest.mark.parametrize("decay", np.arange(0.05, 0.46, 0.05))
def test_an_exponential_distance_raises_a_front_as_its_closed_form_says(decay):
    kernel = Tabulated(lambda d: np.exp(-d / 2) / d, 2)
    found = excess_on_grid(kernel, np.array([0, decay]), 0.5)
    assert found == pytest.approx((1 - 4 * decay**2) ** -0.5 - 1, rel=1e-3)


@pytest.mark.parametrize(("r0", "speed"), [(2, 2.49816), (3, 4.53465)])
def test_check_trusts_its_own_grid_for_that_kernel(r0, speed):
    found = sirwave.check(sirwave.load(INPUTS / "distance-kernel.toml", {"R0": r0}))
    assert (found.wave.speed_theory, found.warnings) == (pytest.approx(speed, rel=1e-5), [])


def test_a_lognormal_distance_keeps_its_far_tail():
    kernel = Tabulated(lambda d: np.exp(-2 * np.log(d / 2) ** 2) / d**2, 2)
    grid = Plane(tuple(Axis(name, -100.5, 100.5, 201) for name in "yx"))
    source, far = np.zeros(grid.shape), np.array([8, 15, 25, 30, 35, 40, 60, 80])
    source[100, 100] = 1
    density = np.exp(-2 * np.log(far / 2) ** 2) / (2 * np.pi * far**2 * np.sqrt(np.pi / 2))
    np.testing.assert_allclose(Averaging(kernel, grid, 0)(source)[100, 100 + far], density, 5e-3)
    found = sirwave.check(INPUTS / "lognormal.toml").kernels.contact.mean_distance
    assert found == pytest.approx(2 * np.exp(1 / 8))
