"""Windows refuses to replace a file that is open. Elsewhere, these tests imitate that."""

import os
from pathlib import Path

import psutil
import pytest

import sirwave
from support import sir


@pytest.fixture(autouse=True)
def as_on_windows(monkeypatch):
    replace = Path.replace

    def refuse_if_open(self, target):
        if str(Path(target).resolve()) in [each.path for each in psutil.Process().open_files()]:
            raise PermissionError(13, "Access denied")
        return replace(self, target)

    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", refuse_if_open)


def test_a_result_outlives_the_run_that_replaces_its_file():
    first = sirwave.run(sir({"time.end": 5}), "a.h5")
    second = sirwave.run(sir({"time.end": 9}), "a.h5", force=True)
    first.save("first.h5")
    assert (first["time"][-1], second["time"][-1]) == (5, 9)
    assert sirwave.open_result("first.h5").time[-1] == 5


def test_a_file_that_another_program_holds_is_named_as_the_cause():
    sirwave.run(sir(), "a.h5").close()
    with (
        Path("a.h5").open("rb"),
        pytest.raises(sirwave.RunError, match="another program") as caught,
    ):
        sirwave.run(sir({"beta": 2}), "a.h5", force=True)
    assert "room" not in " ".join([str(caught.value), *caught.value.__notes__])
    assert sirwave.analyze(sirwave.run(sir({"beta": 2}), "a.h5", resume=True)).r0 == pytest.approx(
        4
    )
