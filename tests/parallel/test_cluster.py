"""Sweeps on Dask clusters that the tests start on this machine."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import sirwave
from sirwave import InputError, RunError
from sirwave.results.journal import read_records
from sirwave.runs.context import Context
from support import DOMAINS, sir

VARY = {"beta": "1:2:12"}


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        processes=False,
        protocol="tcp://",
    )


@contextmanager
def worker_process(cluster, **options):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as worker:
        try:
            yield worker
        finally:
            worker.kill()


def test_cluster_sweep_survives_a_killed_worker_and_ships_its_files(tmp_path):
    np.save("s.npy", np.linspace(1, 2, 8))
    scenario = sir({"initial.S": "s.npy", "time.end": 30}, domain=DOMAINS["line"])
    expected = sirwave.sweep(scenario, VARY, jobs=1)
    with (
        local_cluster(0) as cluster,
        Client(cluster) as client,
        worker_process(cluster, cwd=tmp_path.parent) as victim,
        worker_process(cluster, cwd=tmp_path.parent),
    ):

        def sabotage(done, _):
            Path("s.npy").unlink(missing_ok=True)
            if done == 3:
                victim.kill()

        client.wait_for_workers(2, timeout=120)
        (point,) = sirwave.sweep("sis", {"beta": [0.4]}, scheduler=client)
        assert pytest.approx(0.5) == point.final.S
        address = cluster.scheduler_address
        assert (
            sirwave.sweep(scenario, VARY, scheduler=address, context=Context(done=sabotage))
            == expected
        )


@pytest.mark.parametrize(
    ("file", "addition", "found"),
    [
        ("base/version.py", '__version__ = "0.0.7"', "sirwave 0.0.7"),
        ("parallel/tasks.py", "del edition", r"sirwave \S+ \(other code\)"),
    ],
    ids=["another version", "other code under the same number"],
)
def test_worker_with_another_sirwave_is_refused(file, addition, found):
    other = Path(shutil.copytree(Path(sirwave.__file__).parent, "other/sirwave")).absolute()
    (other / file).write_text(f"{(other / file).read_text()}\n{addition}\n")
    with (
        local_cluster(0) as cluster,
        worker_process(cluster, env=os.environ | {"PYTHONPATH": str(other.parent)}),
        pytest.raises(InputError, match=f"has {found}.*but this is sirwave {sirwave.__version__}"),
    ):
        cluster.wait_for_workers(1, timeout=120)
        sirwave.sweep("sis", VARY, "s.h5", scheduler=cluster)
    assert not list(Path().glob("s.h5*"))


def test_scheduler_that_closes_interrupts_the_sweep_and_it_resumes():
    with local_cluster(1) as cluster, pytest.raises(RunError, match="interrupted") as caught:

        def close(done, _):
            if done == 3:
                cluster.close()

        sirwave.sweep(
            sir(), VARY, "s.h5", scheduler=cluster.scheduler_address, context=Context(done=close)
        )
    assert "same command" in caught.value.__notes__[0]
    assert not Path("s.h5").exists()
    assert 3 <= len(list(read_records(Path("s.h5.partial")))) < 12
    assert sirwave.sweep(sir(), VARY, "s.h5", jobs=1).column("r0") == pytest.approx(
        np.linspace(2, 4, 12)
    )


def test_sweep_says_that_it_waits_for_workers_and_goes_on_when_one_comes():
    heard = []
    with local_cluster(0) as cluster:

        def notify(message):
            heard.append(message)
            cluster.scale(1)

        vary = {"beta": [1]}
        points = sirwave.sweep(sir(), vary, scheduler=cluster, context=Context(notify=notify))
    assert points.column("r0") == pytest.approx([2])
    assert ["has no workers" in message for message in heard] == [True]


def test_what_is_closed_or_no_scheduler_is_bad_input():
    with local_cluster(0) as cluster, Client(cluster) as client:
        pass
    for scheduler, message in [
        (client, "Client is closed"),
        (cluster, "LocalCluster is closed"),
        (8786, "must be an address"),
    ]:
        with pytest.raises(InputError, match=message):
            sirwave.sweep("sis", VARY, scheduler=scheduler)
