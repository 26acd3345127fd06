"""Distances among places, and the weights that follow from them."""

import numpy as np
import pytest

from among_places import towns
from sirwave.scenario.choosing.planning import sketch
from sirwave.space import globe
from sirwave.space.places import by_distance
from sirwave.space.places.laws import commuters_by_law
from sirwave.space.places.places import Places, PlacesOnEarth


def at(where, population=None, kind=Places):
    count = len(where[0])
    people = np.ones(count) if population is None else np.array(population, float)
    return kind(
        names=tuple(map(str, range(count))), population=people, where=np.array(where, float)
    )


def test_distances_on_the_earth_are_those_along_the_ellipsoid():
    lon, lat = [179.5, -179, 178, 175], [60, 61, 58, 64]
    found = at([lon, lat], kind=PlacesOnEarth).distance({"place": "0"})
    np.testing.assert_allclose(found, globe.distance(lon, lat, lon[0], lat[0]), rtol=1e-5)


def test_the_laws_send_commuters_by_their_formulas():
    places = at([[0, 1, 3], [0, 0, 0]], [100, 200, 900])
    gravity = commuters_by_law(places, "gravity", 0.3, 2).toarray()[0]
    assert gravity == pytest.approx([0, 20, 10])
    weights = np.array([0, 200 / (100 * 300), 900 / (300 * 1200)])
    radiation = commuters_by_law(places, "radiation", 0.3, 2).toarray()[0]
    assert radiation == pytest.approx(30 * weights / weights.sum())


@pytest.mark.parametrize("kernel", [{"kernel": "exponential"}, {"kernel": "power", "shape": 3.5}])
def test_far_pairs_that_are_summed_on_a_lattice_keep_their_weight(kernel, monkeypatch):
    kernel = (
        sketch(towns(contact=kernel | {"scale": 1})).problem.dynamics(None).contact.dispersal.kernel
    )
    monkeypatch.setattr(by_distance, "_MOST_PAIRS", 100_000)
    places = at(np.random.default_rng(1).uniform(0, 40, (2, 2000)))
    found = by_distance.by_distance(places, kernel)
    exact = kernel.density(np.linalg.norm(places.points[:, None] - places.points, axis=2))
    assert found.exact_to < 5
    np.testing.assert_allclose(found.coupling(np.ones(2000)), exact.sum(axis=1), rtol=0.025)
    one = 1.0 * (np.arange(2000) == 7)

    assert np.abs(found.coupling(one) - exact[7]).sum() < 0.05 * exact[7].sum()
