"""The problem that every solver is given, and how one solver's run is timed.

SIR with beta = 1, gamma = 0.5 and D = 1, in float64. "ring" starts from a small seed in the
middle of [-256, 256]^2 and runs to t = 160. "full" is infected everywhere, so that nothing can be
skipped, and measures the time per cell and right-hand side. "lake" has other rates, a D that varies
and a round lake, in [0, 80]^2.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np

WIDTH, END, GAMMA = 512.0, 160.0, 0.5
FULL_STEP = 0.05

LAKE_WIDTH, LAKE_END, LAKE_BETA, LAKE_GAMMA = 80.0, 22.0, 1.6, 0.4
LAKE = {
    "diffusivity": "1 + 0.5 * sin(x / 9) * cos(y / 13)",
    "inland": "hypot(x - 48, y - 40) - 9",
    "seed": "0.01 * exp(-((x - 27)^2 + (y - 32)^2) / 8)",
}

Solve = Callable[[], tuple[np.ndarray, np.ndarray, int]]
"""Runs once. Returns the centres along either axis, the final S, and the right-hand sides taken."""


def start(cells: int, full: bool) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the spacing, the centres along an axis, and the initial I."""
    spacing = 1.0 if full else WIDTH / cells
    x = (np.arange(cells) + 0.5 - cells / 2) * spacing
    return spacing, x, 0.01 * (np.exp(-(x[:, None] ** 2 + x**2) / 4) + full)


def lake(name: str, centres: np.ndarray) -> np.ndarray:
    return eval(LAKE[name].replace("^", "**"), vars(np) | {"x": centres, "y": centres[:, None]})


def largest_error(centres: np.ndarray, susceptible: np.ndarray, reference: str) -> float:
    """Compare with a profile along the radius, or with a field away from the lake's shore."""
    from scipy.interpolate import CubicSpline, RectBivariateSpline

    where, truth = np.load(reference).values()
    if truth.ndim == 1:
        errors = susceptible - CubicSpline(where, truth)(np.hypot(centres[:, None], centres))
    else:
        errors = susceptible - RectBivariateSpline(where, where, truth)(centres, centres)
        errors = errors[lake("inland", centres) > 2]
    return float(np.abs(errors).max())


def serve(prepare: Callable[..., Solve]) -> None:
    """Answer each line on standard input with one timed run. The first includes compilation.

    The solvers stay alive and take turns, so that a slow spell of the machine hits all alike.
    """
    began = time.perf_counter()
    solve = prepare(**json.loads(sys.argv[1]))
    setup = time.perf_counter() - began
    for line in sys.stdin:
        began = time.perf_counter()
        centres, susceptible, evaluations = solve()
        seconds = time.perf_counter() - began + setup
        setup, reference = 0.0, line.strip()
        error = largest_error(centres, susceptible, reference) if reference else None
        work = susceptible.size * evaluations
        print(
            json.dumps({"seconds": seconds, "error": error, "ns": 1e9 * seconds / work}), flush=True
        )
