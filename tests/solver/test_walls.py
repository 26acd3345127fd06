import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import j0, y0

import sirwave
from cases import HOST_VECTOR
from support import assert_conserved_and_non_negative, sir, summary, write_raster


@pytest.mark.parametrize("method", ["auto", "split", "BDF"])
def test_both_edges_of_an_annulus_absorb(method):
    def mode(k, r):
        return j0(k * r) * y0(k) - y0(k * r) * j0(k)

    k = brentq(mode, 2.5, 3.5, args=(2,))
    first, second = (quad(lambda r, n=n: r * mode(k, r) ** n, 1, 2)[0] for n in (1, 2))
    domain = {"geometry": "radial", "r": [1, 2], "dx": 0.02, "boundary": "absorbing"}
    changes = {"beta": 0, "gamma": 0, "initial.I": 1, "time.end": 0.3, "solver.method": method}
    found = summary(sir(changes, domain=domain))
    assert pytest.approx(first**2 / second / 1.5 * np.exp(-0.3 * k**2), rel=1e-3) == found.final.I


@pytest.mark.parametrize("method", ["auto", "split", "RK45"])
def test_a_whole_globe_wraps_at_the_date_line(method):
    def infected(west, lon):
        path = write_raster("globe.tif", np.full((8, 36), 100.0), west, 40, 10)
        changes = {"domain.population": path, "diffusion.I": 2e5, "solver.method": method}
        outbreak = [{"lon": lon, "lat": 5, "cases": 1e6}]
        result = sirwave.run(sirwave.load("map", changes | {"outbreaks": outbreak, "time.end": 9}))
        assert_conserved_and_non_negative(result)
        return result["I"][-1]

    at_the_seam, in_the_middle = infected(-180, 175), infected(0, 175)
    np.testing.assert_allclose(np.roll(at_the_seam, 18, axis=1), in_the_middle, 1e-5, 1e-8)


def test_a_globe_that_does_not_close_says_so():
    path = write_raster("globe.tif", np.full((8, 35), 100.0), -180, 40, 10)
    found = sirwave.check(sirwave.load("map", {"domain.population": path}))
    assert "edges do not meet" in " ".join(found.warnings)


def test_no_live_value_is_dropped_where_vectors_drive_the_growth():
    domain = {"geometry": "plane", "x": [0, 620], "y": [0, 5], "dx": 0.5}
    changes = {"domain": domain, "diffusion": {"I": 1, "V": 1}, "time.end": 400}
    wave = summary(HOST_VECTOR, changes | {"initial.I": "0.01 * exp(-x^2 / 4)"}).wave
    assert abs(wave.speed - 2**0.5) <= wave.speed_error < 3e-4
