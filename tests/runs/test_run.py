"""Interrupted runs, with real processes and real signals."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import sirwave
from sirwave import InputError
from support import DOMAINS, cli, cli_json, process, sir, start_process

posix_only = pytest.mark.skipif(
    os.name != "posix", reason="sends POSIX signals and sets resource limits"
)
LONG = {
    "domain.x": [-100, 110],
    "domain.y": [-100, 110],
    "time.end": 60,
    "time.save_every": 1,
    "solver.dt": 0.05,
    "interventions": [{"start": 20.5, "end": 40, "scale": {"beta": 0.7}}],
}


@pytest.fixture(scope="module")
def unbroken():
    return sirwave.run(sirwave.load("ring", LONG))


@pytest.fixture
def arguments():
    Path("long.toml").write_text(sirwave.load("ring", LONG).to_toml())
    return ["run", "long.toml", "-o", "out.h5"]


def start(arguments, journal_bytes):
    """Start a run, and return once its journal has grown to a size."""
    child = start_process(*arguments)
    journal = Path("out.h5.partial")
    while not (journal.exists() and journal.stat().st_size > journal_bytes):
        assert child.poll() is None, child.stderr.read()
        time.sleep(0.002)
    return child


def assert_same(result, expected):
    assert result.complete
    for name in ("time", *expected.compartments, "arrival_time"):
        np.testing.assert_array_equal(result[name], expected[name])
    assert sirwave.analyze(result) == sirwave.analyze(expected)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_interrupted_run_is_readable_and_resumes_to_the_same_frames(unbroken, arguments, name):
    child = start(arguments, 3e6)
    child.send_signal(getattr(signal, name))
    assert "Traceback" not in child.communicate()[1]
    so_far = cli_json("analyze", "out.h5")
    assert not so_far["complete"]
    assert "incomplete" in so_far["warnings"][0]
    cli("plot", "out.h5", "-o", "so-far.png", "--kind", "totals")
    assert "--" in cli(*arguments, status=2).stderr
    cli(*arguments, "--resume")
    assert_same(sirwave.open_result("out.h5"), unbroken)
    assert sorted(path.name for path in Path().glob("*out*")) == ["out.h5"]


@posix_only
def test_repeated_kills_leave_an_earlier_result_unharmed(unbroken, arguments):
    cli("run", "sis", "-o", "out.h5")
    earlier = Path("out.h5").read_bytes()
    for flag, size in (("--force", 1e6), ("--resume", 6e6), ("--resume", 14e6)):
        child = start([*arguments, flag], size)
        child.kill()
        child.communicate()
        assert Path("out.h5").read_bytes() == earlier
    cli(*arguments, "--resume")
    assert_same(sirwave.open_result("out.h5"), unbroken)


@posix_only
def test_full_disk_is_reported_and_survived(unbroken, arguments):
    import resource

    failed = process(
        *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000,) * 2)
    )
    assert (failed.returncode, len(failed.stderr.splitlines())) == (1, 1)
    assert "--resume" in failed.stderr
    cli(*arguments, "--resume")
    assert_same(sirwave.open_result("out.h5"), unbroken)


@posix_only
def test_disk_that_fills_while_the_file_is_assembled_loses_nothing():
    import resource

    arguments = ["run", "sir-wave", "--set", "time.save_every=100", "-o", "out.h5"]
    cli(*arguments[:-1], "whole.h5")
    limit = Path("whole.h5").stat().st_size - 2000
    failed = process(
        *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit,) * 2)
    )
    assert (failed.returncode, len(failed.stderr.splitlines())) == (1, 1)
    cli(*arguments, "--resume")
    assert_same(sirwave.open_result("out.h5"), sirwave.open_result("whole.h5"))


def test_second_run_to_one_file_is_refused(unbroken, arguments):
    child = start(arguments, 1e5)
    assert "Another run" in cli("run", "sis", "-o", "out.h5", "--force", status=2).stderr
    child.communicate()
    assert_same(sirwave.open_result("out.h5"), unbroken)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"solver": {"method": "euler", "dt": 0.5}},
        {"domain": {"geometry": "line", "x": [0, 200]}},
        {"domain": {"geometry": "line", "x": [0, 50], "dx": 0.02}},
        {"domain": DOMAINS["radial"], "solver": {"method": "BDF"}},
        {"domain": {"geometry": "plane", "x": [-150, 150], "y": [-150, 150]}},
    ],
)
def test_later_end_extends_a_finished_run(tables):
    moves = [{"at": 20, "move": {"from": "S", "to": "R", "fraction": 0.1}}]
    short, long = (
        sir(time={"end": end, "save_every": 10}, interventions=moves, **tables) for end in (20, 80)
    )
    sirwave.run(short, "out.h5").close()
    extended, whole = sirwave.run(long, "out.h5", resume=True), sirwave.run(long)
    assert list(extended.time) == list(whole.time)
    np.testing.assert_allclose(extended["S"], whole["S"], atol=1e-8)
    assert sirwave.analyze(extended).peak == pytest.approx(sirwave.analyze(whole).peak)


def test_resuming_with_other_changes_is_refused_by_name():
    sirwave.run("sir-wave", "out.h5").close()
    before = Path("out.h5").read_bytes()
    with pytest.raises(
        InputError, match=r"parameters.R0 \(2 is now 3\).*time.end \(400 is now 100\)"
    ):
        sirwave.run(sirwave.load("sir-wave", {"R0": 3, "time.end": 100}), "out.h5", resume=True)
    assert sirwave.run("sir-wave", "out.h5", resume=True).complete
    assert Path("out.h5").read_bytes() == before


def test_resuming_with_a_changed_input_file_is_refused():
    np.save("s.npy", np.ones(8))
    scenario = sir({"initial.S": "s.npy", "time.end": 2}, domain=DOMAINS["line"])
    sirwave.run(scenario, "out.h5").close()
    np.save("s.npy", np.full(8, 2))
    with pytest.raises(InputError, match=r"content of s\.npy"):
        sirwave.run(scenario.with_values({"time.end": 4}), "out.h5", resume=True)
