import os
import shutil
import tempfile

# The tests run side by side, and BLAS's own threads would only spin against one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings

import sirwave

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Give the tests, their workers and their subprocesses one kernel cache of their own."""
    if "SIRWAVE_CACHE_DIR" not in os.environ:
        folder = os.environ["SIRWAVE_CACHE_DIR"] = tempfile.mkdtemp(prefix="sirwave-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            # Every subprocess would compile all of sirwave again. The checkout still stays clean.
            os.environ["PYTHONPYCACHEPREFIX"] = f"{folder}/bytecode"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def wave_result():
    return sirwave.run("sir-wave")


@pytest.fixture(scope="session")
def plane_result():
    changes = {
        "domain.x": [-110, 110],
        "domain.y": [-110, 110],
        "time.end": 64,
        "time.save_every": 2,
    }
    return sirwave.run(sirwave.load("ring", changes))


@pytest.fixture(scope="session")
def map_result():
    return sirwave.run(sirwave.load("map", {"time.end": 80, "time.save_every": 10}))
