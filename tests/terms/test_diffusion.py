import numpy as np
import pytest

from sirwave.model.expression import parse
from sirwave.space.axis import Axis, rebin
from sirwave.space.grid import Line, Plane, Radial
from sirwave.space.stencil import symbol
from sirwave.terms.coefficients import Coefficients
from sirwave.terms.diffusion import Diffusion


def diffuse(grid, order, field, diffusivity="1"):
    coefficients = Coefficients(grid, {}, {"diffusion.u": parse(diffusivity)})
    return Diffusion("u", 0, coefficients, order).change(field[None])


@pytest.mark.parametrize("order", [2, 4, 6, 8, 12, 16])
def test_stencil_multiplies_an_exponential_by_its_symbol(order):
    grid = Line((Axis("x", 0, 30, 30),))
    field = np.exp(-0.6 * grid.coordinate("x"))
    applied = diffuse(grid, order, field)
    assert applied[15] / field[15] == pytest.approx(symbol(order, 0.6), rel=1e-12)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_radial_stencil_has_its_order_away_from_the_origin(order):
    def error(cells):
        grid = Radial((Axis("r", 0, 12, cells),))
        r = grid.coordinate("r")
        applied = diffuse(grid, order, np.exp(-(r**2) / 4))
        return np.abs(applied - (r**2 / 4 - 1) * np.exp(-(r**2) / 4))[r > 1].max()

    assert np.log2(error(96) / error(192)) == pytest.approx(order, rel=0.05)


def test_checkerboard_is_damped():
    grid = Line((Axis("x", 0, 10, 10),), "periodic")
    signs = (-1.0) ** np.arange(10)
    assert np.all(diffuse(grid, 8, 10 + signs) * signs < -4)


def test_flux_across_a_jump_is_that_of_resistances_in_series():
    grid = Line((Axis("x", 0, 8, 8),))
    x = grid.coordinate("x")
    steady = 1 + np.where(x < 4.25, x, 4.25 + 10 * (x - 4.25))
    np.testing.assert_allclose(
        diffuse(grid, 8, steady, "1 - 0.9 * (x > 4.25)")[2:-2], 0, atol=1e-12
    )


def test_rebinning_keeps_the_sum_and_the_place():
    amounts = np.zeros((6, 10))
    amounts[0, 9] = 7
    rebinned = rebin(amounts, (4, 3))
    assert rebinned.sum() == pytest.approx(7) == rebinned[0, 2]


@pytest.mark.parametrize("wall", ["no-flux", "absorbing", "periodic"])
@pytest.mark.parametrize("diffusivity", ["1", "1 + x / 100"])
@pytest.mark.parametrize("order", [2, 4, 8, 12, 16])
def test_no_cell_loses_faster_than_the_stated_rate(order, diffusivity, wall):
    # Its cells are so tall that only the faces across x matter.
    grid = Plane((Axis("y", 0, 4000, 4), Axis("x", 0, 20, 20)), wall)
    rng = np.random.default_rng(1)
    term = Diffusion("u", 0, Coefficients(grid, {}, {"diffusion.u": parse(diffusivity)}), order)
    fields = np.exp(rng.normal(size=(150, 4, 20)) * rng.uniform(0, 4, (150, 4, 1)))
    fastest = max((-term.change(field[None]) / field).max() for field in fields)
    assert 0.6 * term.fastest_loss < fastest <= term.fastest_loss
