"""Maps from an outline alone, and outlines as parameters."""

import numpy as np
import pytest

import sirwave
from support import box, box_area, summary, write_outline


def within(region, changes=None):
    domain = {"domain.population": None, "domain.population_is": None, "domain.region": region}
    return sirwave.load("map", domain | {"domain.dx": 5, "time.end": 5} | (changes or {}))


@pytest.mark.parametrize("west", [10, 179])
def test_an_outline_is_filled_evenly(west):
    found = summary(within(write_outline("land.geojson", box(west, 50, west + 2, 51))))
    assert found.map.area == pytest.approx(box_area(west, 50, west + 2, 51), rel=1e-4)
    assert found.map.population == pytest.approx(found.map.area)


def test_an_outline_is_a_parameter_that_is_one_inside():
    region = write_outline("land.geojson", box(10, 50, 12, 51))
    changes = {
        "park": write_outline("park.geojson", box(9, 49, 11, 52)),
        "initial.S": "3 if park else 1",
    }
    result = sirwave.run(within(region, changes), "r.h5")
    everyone = sum(result[name][0] for name in "SIR")
    np.testing.assert_allclose(everyone[:, :5], 3)
    np.testing.assert_allclose(everyone[:, -5:], 1)
    assert sirwave.analyze("r.h5").complete


def test_an_outline_alone_needs_a_cell_size():
    region = write_outline("land.geojson", box(10, 50, 12, 51))
    with pytest.raises(sirwave.InputError, match="dx is missing"):
        sirwave.check(within(region, {"domain.dx": None}))
    with pytest.raises(sirwave.InputError, match="smaller dx"):
        sirwave.check(within(region, {"domain.dx": 500}))
