"""Frames in single precision, and resuming such a run exactly."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import sirwave
from sirwave.results import journal_writer
from sirwave.runs import run as running
from sirwave.runs.context import Context
from support import sir

PLANE = {"geometry": "plane", "x": [-20, 30], "y": [-25, 20], "dx": 0.5}


def plane(end=12, precision="single"):
    return sir(domain=PLANE, time={"end": end, "save_every": 1, "save_precision": precision})


def assert_same(one, other):
    with h5py.File(one) as first, h5py.File(other) as second:
        for name in ("S", "I", "arrival_time", "history/means", "history/last_state"):
            np.testing.assert_array_equal(first[name], second[name])


def test_the_frames_are_those_of_double_precision_rounded():
    single, double = sirwave.run(plane(), "a.h5"), sirwave.run(plane(precision="double"), "b.h5")
    np.testing.assert_array_equal(single["I"][:], double["I"][:].astype("f4"))
    assert Path("a.h5").stat().st_size < 0.65 * Path("b.h5").stat().st_size
    assert sirwave.analyze(single).peak == sirwave.analyze(double).peak
    with xarray.open_dataset("a.h5") as opened:
        assert opened["I"].dtype == "f4"


def test_a_later_end_goes_on_from_the_exact_state():
    sirwave.run(plane(), "whole.h5").close()
    sirwave.run(plane(5), "parts.h5").close()
    seen = []
    sirwave.run(plane(), "parts.h5", resume=True, context=Context(reached=seen.append)).close()
    assert min(seen) > 5
    assert_same("whole.h5", "parts.h5")


@pytest.mark.parametrize("published", [False, True])
def test_an_interrupted_run_resumes_to_the_same_bits(published, monkeypatch):
    sirwave.run(plane(), "whole.h5").close()

    def interrupt(time):
        monkeypatch.setattr(journal_writer, "_CHECKPOINT_SECONDS", 0 if time < 3.5 else 1e9)
        if time > 7.5:
            raise KeyboardInterrupt

    with monkeypatch.context() as killed:
        if not published:
            killed.setattr(running, "_publish", lambda path: None)
        with pytest.raises(KeyboardInterrupt):
            sirwave.run(plane(), "parts.h5", threads=1, context=Context(reached=interrupt))
    seen = []
    sirwave.run(plane(), "parts.h5", resume=True, context=Context(reached=seen.append)).close()
    assert int(min(seen)) == (0 if published else 3)
    assert_same("whole.h5", "parts.h5")


def test_individuals_are_refused():
    with pytest.raises(sirwave.InputError, match="for individuals"):
        sirwave.check(sirwave.load("farms", {"time.save_precision": "single"}))
