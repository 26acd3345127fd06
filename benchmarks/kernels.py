"""What contact kernels cost: python benchmarks/kernels.py [--swiss RASTER --release FOLDER]

FOLDER is the `wave` folder of the release to compare with. Run it twice, so that both have their
compiled loops in the cache.
"""

import argparse
import json
import os
import subprocess
import sys
import time

import numpy as np
from tables import table

import sirwave
from sirwave.scenario.choosing.planning import make_plan
from sirwave.solver.driver import simulate

SIR = {"model": {"name": "sir", "incidence": "frequency"}, "parameters": {"R0": 2.5, "gamma": 0.2}}
DOMAINS = {
    "line": {"geometry": "line", "x": [0, 8000], "dx": 1},
    "plane": {"geometry": "plane", "x": [0, 300], "y": [0, 300], "dx": 1},
}
WHOLE_RUN = """
import json, resource, sys, sirwave
sirwave.run(json.loads(sys.argv[1]))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
"""


def step_time(domain: dict, contact: dict) -> float:
    """Return the milliseconds of a typical step."""
    tables = {
        "domain": domain,
        "contact": contact,
        "initial": {"I": "1e-4 * (2 + cos(x))"},
        "time": {"end": 0.7, "save_every": 0.1},
        "solver": {"dt": 0.1},
    }
    problem = make_plan(sirwave.load(SIR | tables)).problem
    return 1000 * float(np.median(np.diff([time.perf_counter() for _ in simulate(problem)])))


def by_scale(geometry: str, kernel: dict) -> list[object]:
    times = [step_time(DOMAINS[geometry], kernel | {"scale": scale}) for scale in (1, 10, 100)]
    return [geometry, kernel["kernel"], *times, max(np.divide(times[1:], times[:-1]))]


def whole_run(tables: dict, source: str | None = None) -> tuple[float, float]:
    """Return the seconds and the megabytes of a run in a new process."""
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    start = time.perf_counter()
    command = [sys.executable, "-c", WHOLE_RUN, json.dumps(SIR | tables)]
    memory = float(subprocess.check_output(command, env=environment))
    return time.perf_counter() - start, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--swiss")
    parser.add_argument("--release")
    options = parser.parse_args()
    # First, because a new process counts its parent's peak memory as its own.
    if options.swiss:
        swiss = {
            "domain": {"geometry": "map", "population": options.swiss},
            "outbreaks": [{"lon": 8.54, "lat": 47.37, "cases": 10}],
        }
        runs = [
            ["contact, 5 km", *whole_run(swiss | {"contact": {"scale": 5}})],
            ["diffusion, D = 2", *whole_run(swiss | {"diffusion": {"I": 2}}, options.release)],
        ]
        table("Switzerland", ["run", "seconds", "MB"], runs)
    kernels = {"kernel": "gaussian"}, {"kernel": "exponential"}, {"kernel": "power", "shape": 4}
    heading = ["domain", "kernel", "scale 1", "scale 10", "scale 100", "worst ratio"]
    rows = (by_scale(geometry, kernel) for geometry in DOMAINS for kernel in kernels)
    table("Milliseconds per step, by the scale in cells", heading, rows)


if __name__ == "__main__":
    main()
