"""Individuals against exact laws and against rebop.

python benchmarks/individuals.py [laws] [fronts] [rebop]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from tables import table

import sirwave

LAWS = [
    # S, I, beta, gamma, the most new cases of a minor outbreak; then P(none), P(minor), mean and sd
    # of the new cases, by recursion over the jump chain.
    ((99, 1, 1.0, 0.5, 20), (0.335570, 0.520637, 37.3432, 38.6017)),
    ((997, 3, 0.3, 0.2, 100), (0.064347, 0.309091, 399.701, 268.332)),
]
SPEEDS = {100: 1.113, 1000: 1.299, 10_000: 1.361}
CROSSINGS = {6: 0.260, 8: 0.072, 10: 0.017, 12: 0.004}
"""Both by simulating event by event; the crossings from 10,000 runs each."""
LEAPS = {"as chosen": {}, "halved": {"solver.dt": 0.1}}


def mixed(healthy: int, ill: int, beta: float, gamma: float) -> dict:
    return {
        "model": {"name": "sir", "incidence": "frequency"},
        "parameters": {"beta": beta, "gamma": gamma},
        "initial": {"S": healthy, "I": ill},
        "individuals": {},
    }


def line(per_cell: int, length: int, susceptible: str = "1") -> dict:
    return {
        "model": {"name": "sir"},
        "parameters": {"beta": 1, "gamma": 0.5},
        "diffusion": {"I": 1},
        "domain": {"geometry": "line", "x": [0, length], "dx": 1},
        "initial": {"S": susceptible, "I": "0.2 if x < 1 else 0"},
        "individuals": {"per_unit": per_cell},
    }


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), float(values.std() / np.sqrt(len(values)))


def laws() -> None:
    rows = []
    for (*start, minor), exact in LAWS:
        cases = sirwave.ensemble(mixed(*start), 100_000, seed=1).column("individuals.cases")
        variance, error = mean_and_error((cases - cases.mean()) ** 2)
        found = {
            "P(no new case)": mean_and_error(cases == 0),
            "P(minor)": mean_and_error(cases <= minor),
            "mean": mean_and_error(cases),
            "sd": (variance**0.5, error / 2 / variance**0.5),
        }
        for (name, (value, error)), truth in zip(found.items(), exact, strict=True):
            rows.append([start[0], name, f"{value:.6g}", str(truth), (value - truth) / error])
    table("Exact laws, 100,000 runs", ["S", "figure", "found", "exact", "standard errors"], rows)


def fronts() -> None:
    rows = []
    for leap, changes in LEAPS.items():
        for per_cell, truth in SPEEDS.items():
            runs = sirwave.ensemble(sirwave.load(line(per_cell, 2000), changes), 60, seed=1)
            speed, error = mean_and_error(runs.column("wave.speed"))
            rows.append([leap, per_cell, f"{speed:.4f} +- {error:.4f}", 100 * (speed / truth - 1)])
    table("Speeds", ["step", "per cell", "found", "% off"], rows)
    rows = []
    for leap, changes in LEAPS.items():
        for gap, truth in CROSSINGS.items():
            scenario = line(100, 62 + gap, f"0 if 40 < x < {40 + gap} else 1")
            runs = sirwave.ensemble(sirwave.load(scenario, changes), 10_000, seed=1)
            chance = np.mean(runs.column("spread.distance") >= 60 + gap)
            error = np.sqrt(2 * truth * (1 - truth) / 10_000)
            rows.append([leap, gap, f"{chance:.4f}", str(truth), (chance - truth) / error])
    table("Crossing a gap", ["step", "gap", "found", "event by event", "standard errors"], rows)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the least time of three, and what the work returned."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        found = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), found


def against_rebop() -> None:
    """Both run on one core to the same end, and give the state at 400 times."""
    rows = [
        # So few never leap, and here they have 20 million events a run.
        *side_by_side("sis", 400, 200, 100_000, 3),
        *side_by_side("sir", 1000, 20, 80, 2000),
        *side_by_side("sir", 1_000_000, 20, 80, 400),
    ]
    heading = ["model", "people", "runs", "", "ms a run", "ns an event", "S at the end"]
    table("Well mixed", heading, rows)


def side_by_side(model: str, people: int, ill: int, end: float, runs: int) -> list[list[object]]:
    import rebop

    peer, start = rebop.Gillespie(), {"S": people - ill, "I": ill}
    peer.add_reaction(1 / people, ["S", "I"], ["I", "I"])
    peer.add_reaction(0.5, ["I"], ["R" if model == "sir" else "S"])
    changes = {"model.name": model, "time": {"end": end, "save_every": end / 400}}
    ours = sirwave.load(mixed(people - ill, ill, 1, 0.5), changes)
    found = {
        "rebop": timed(
            lambda: [peer.run(start, end, 400, rng=n).S.values[-1] for n in range(runs)]
        ),
        "sirwave": timed(lambda: sirwave.ensemble(ours, runs, seed=1, jobs=1)),
    }
    events, rows = 2 * found["sirwave"][1].column("individuals.cases").sum(), []
    for name, (seconds, outcome) in found.items():
        left = np.array(outcome) if name == "rebop" else outcome.column("final.S")
        statistics = f"{left.mean():,.1f} +- {left.std(ddof=1):,.1f}"
        rows.append(
            [model, people, runs, name, 1e3 * seconds / runs, 1e9 * seconds / events, statistics]
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["laws", "fronts", "rebop"])
    options = parser.parse_args()
    parts = {"laws": laws, "fronts": fronts, "rebop": against_rebop}
    for part in options.parts:
        parts[part]()


if __name__ == "__main__":
    main()
