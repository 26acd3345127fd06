"""What every kind of grid must do, against closed forms."""

import h5py
import numpy as np
import pytest

from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.geometries import GEOMETRIES
from sirwave.space import faces
from sirwave.space.axis import Axis
from sirwave.space.grid import Line, Plane, Radial
from sirwave.space.space import WellMixed
from support import box_area, on_map, write_raster

SIZES = {"line": 6, "radial": np.pi * (4**2 - 1), "plane": 24, "map": box_area(7, 49, 8, 50)}


@pytest.fixture(params=[name for name, kind in GEOMETRIES.items() if not kind.named])
def space(request):
    if request.param == "map":
        return sketch(on_map(write_raster("p.tif", np.ones((8, 8)), 7, 50, 1 / 8))).problem.space
    x, y = Axis("x", -2, 4, 12), Axis("y", 0, 4, 8)
    known = {"line": Line((x,)), "radial": Radial((Axis("r", 1, 4, 6),)), "plane": Plane((y, x))}
    return known[request.param]


def test_the_cells_add_up_to_the_domain(space):
    assert space.size == pytest.approx(SIZES[space.name], rel=1e-5)
    assert space.mean(np.full(space.shape, 3.0)) == pytest.approx(3)


def test_a_cell_is_found_at_its_own_place(space):
    for cell in np.ndindex(space.shape):
        place = space.place(cell)
        assert space.locate(place) == cell
        assert space.positions(place).ravel() == pytest.approx(cell, abs=1e-6)
    assert space.locate({key: value + 20 for key, value in place.items()}) is None


def test_a_face_times_the_gap_across_it_is_the_volume_between_two_centres(space):
    for axis in range(len(space.axes)):
        before, after = faces.beside(space, axis, space.volume)
        between = np.broadcast_to(faces.area(space, axis) * faces.gap(space, axis), before.shape)
        np.testing.assert_allclose(between[1:-1], (before + after)[1:-1] / 2, rtol=1e-6)


def test_it_is_restored_as_it_was_stored(space):
    with h5py.File("s.h5", "w") as file:
        space.store(file, "km")
        again = type(space).restored(file, space.axes, space.boundary)
    np.testing.assert_array_equal(again.volume, space.volume)
    assert again.attributes == space.attributes
    for name in space.place_keys[0]:
        np.testing.assert_array_equal(again.coordinate(name), space.coordinate(name))


def test_only_a_populated_space_shows_head_counts(space):
    assert space.shown_scale() == (space.size if space.populated else 1)


def test_a_well_mixed_population_is_one_cell():
    space = WellMixed()
    assert (space.cells, space.size, space.locate({})) == (1, 1, ())
