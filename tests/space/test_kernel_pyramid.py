"""Wide Gaussians that share coarser rows give what each would give alone."""

import numpy as np
import pytest

import sirwave
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.scenario.choosing.planning import sketch
from sirwave.space.kernels import averaging
from sirwave.terms.convolution import Convolution


@pytest.mark.parametrize("boundary", ["no-flux", "periodic"])
@pytest.mark.parametrize("kernel", [{"kernel": "exponential"}, {"kernel": "power", "shape": 3.5}])
def test_the_pyramid_changes_no_average(kernel, boundary, monkeypatch):
    domain = {"geometry": "plane", "x": [0, 90], "y": [0, 151], "dx": 1, "boundary": boundary}
    tables = {
        "model": {"name": "sir"},
        "parameters": {"beta": 1, "gamma": 0.5},
        "contact": kernel | {"scale": 3},
        "domain": domain,
    }
    problem = sketch(sirwave.load(tables)).problem
    shape = problem.dynamics(None).contact.dispersal.kernel
    shared = averaging.Averaging(shape, problem.grid, 0.15)
    monkeypatch.setattr(averaging, "_FEWEST_SHARING", 1000)
    alone = averaging.Averaging(shape, problem.grid, 0.15)
    assert len(shared.halvings) > 1
    assert not alone.halvings

    field = np.zeros(problem.grid.shape)
    field[2, 7], field[100, 60] = 1, 2
    found, wanted = shared(field), alone(field)
    assert found.min() >= 0
    assert found == pytest.approx(wanted, rel=1e-5, abs=1e-9 * wanted.max())
    assert Convolution(shared)(field, 1.0, ThreadPool(1)) == pytest.approx(found, rel=1e-12)
    other = np.random.default_rng(0).random(field.shape)
    assert np.sum(found * other) == pytest.approx(np.sum(field * shared(other, backwards=True)))
