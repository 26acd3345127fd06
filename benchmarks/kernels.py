"""What contact kernels cost: python benchmarks/kernels.py"""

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


def main() -> None:
    kernels = {"kernel": "gaussian"}, {"kernel": "exponential"}, {"kernel": "power", "shape": 4}
    heading = ["domain", "kernel", "scale 1", "scale 10", "scale 100", "worst ratio"]
    rows = (by_scale(geometry, kernel) for geometry in DOMAINS for kernel in kernels)
    table("Milliseconds per step, by the scale in cells", heading, rows)


if __name__ == "__main__":
    main()
