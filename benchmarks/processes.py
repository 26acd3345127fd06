"""What each process costs: python benchmarks/processes.py

Every run is one SEIR outbreak on the same cells and steps, so rows differ by the process alone.
"""

import os
import tempfile

import measure
from groups import ages
from tables import table

PLAIN = {
    "model": {"name": "seir", "incidence": "frequency"},
    "parameters": {"R0": 2, "sigma": 0.5, "gamma": 0.2},
}
PROCESSES = {
    "diffusion alone": {},
    "drift": {"drift": {"I": [0.3, 0.1]}},
    "contact, gaussian": {"contact": {"scale": 2}},
    "contact, exponential": {"contact": {"kernel": "exponential", "scale": 2}},
    "contact, power": {"contact": {"kernel": "power", "scale": 2, "shape": 5}},
    "jumps, gaussian": {"jumps": {"I": {"rate": 0.05, "scale": 5}}},
    "jumps, exponential": {"jumps": {"I": {"rate": 0.05, "scale": 5, "kernel": "exponential"}}},
    "4 groups": ages(4),
}
SIDES = (200, 632)


def scenario(side: int, process: dict) -> dict:
    """Infected everywhere, so that no cell can be skipped."""
    return (
        PLAIN
        | process
        | {
            "diffusion": {"I": 1},
            "domain": {"geometry": "plane", "x": [0, side], "y": [0, side], "dx": 1},
            "initial": {"I": "1e-3 * (2 + sin(x / 7) * cos(y / 5))"},
            "time": {"end": 10, "save_every": 10},
            "solver": {"dt": 0.25},
        }
    )


def main() -> None:
    cases = {
        f"{name} {side}": ("sirwave", {"tables": scenario(side, process)})
        for name, process in PROCESSES.items()
        for side in SIDES
    }
    timings = measure.solvers(cases, 3)
    rows = []
    for name in PROCESSES:
        small, large = (timings[f"{name} {side}"] for side in SIDES)
        plain = timings[f"diffusion alone {SIDES[0]}"].seconds
        rows.append(
            [
                name,
                small.seconds,
                small.seconds / plain,
                large.seconds / small.seconds,
                small.megabytes,
                large.megabytes,
            ]
        )
    heading = [
        "with",
        "seconds, 200²",
        "over diffusion alone",
        "632² over 200²",
        "MB, 200²",
        "MB, 632²",
    ]
    table("Processes", heading, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
