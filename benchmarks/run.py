"""The solver beside its peers: python benchmarks/run.py [ring] [lake] [cells] ...

It prints Markdown tables. Only ratios within one run mean anything on a shared machine.
"""

import json
import os
import subprocess
import sys
import tempfile

import measure
from tables import table

import problem

TARGET_ERROR = 1e-3
# The cheapest settings found within the target error. Devito's are (order, cells, steps).
DEVITO_RING = [(8, 396, 570), (12, 296, 520), (16, 256, 500), (24, 248, 500)]
DEVITO_LAKE = [(4, 260, 1450), (4, 320, 2200), (8, 260, 1580), (8, 320, 2400)]

DEFAULT_STEP = 160 / 227
OFF_CENTRE = {"domain.x": [-255, 257], "domain.y": [-255, 257]}
VARIED = {"diffusion.I": "1 - x / 10000", "domain.mask": "hypot(x - 200, y - 200) > 50"}
LAKE = {
    "beta": problem.LAKE_BETA,
    "gamma": problem.LAKE_GAMMA,
    "diffusion.I": problem.LAKE["diffusivity"],
    "domain.x": [0, problem.LAKE_WIDTH],
    "domain.y": [0, problem.LAKE_WIDTH],
    "domain.mask": problem.LAKE["inland"] + " > 0",
    "initial.I": problem.LAKE["seed"],
    "time.end": problem.LAKE_END,
    "time.save_every": problem.LAKE_END,
}
REFERENCE = """
import json, sys, numpy, sirwave
result = sirwave.run(sirwave.load("ring", json.loads(sys.argv[1])))
numpy.savez("reference.npz", result[sys.argv[2]], result["S"][-1])
"""


def sirwave(*arguments: str) -> list[str]:
    return ["-m", "sirwave", *" ".join(arguments).split()]


def against_devito(title: str, cases: dict, rounds: int, error: float | None = None) -> None:
    """The best Devito is the fastest within `error`, or else within 2% of the first case's."""
    timings = measure.solvers(cases, rounds, "reference.npz")
    error = error or 1.02 * next(iter(timings.values())).error
    best = min(t.seconds for name, t in timings.items() if "Devito" in name and t.error <= error)
    rows = (
        (name, t.seconds, t.seconds / best, f"{t.error:.1e}", t.cold, t.megabytes)
        for name, t in timings.items()
    )
    table(
        title, ["solver", "warm (s)", "over the best Devito", "error", "cold (s)", "peak MB"], rows
    )


def devito(settings: list[tuple[int, int, int]], **more: bool) -> dict:
    return {
        f"Devito, order {order}, {cells}², {steps} steps": (
            "devito",
            {"cells": cells, "order": order, "steps": steps} | more,
        )
        for order, cells, steps in settings
    }


def solve_reference(changes: dict, axis: str) -> None:
    subprocess.run([sys.executable, "-c", REFERENCE, json.dumps(changes), axis], check=True)


def ring() -> None:
    domain = {"geometry": "radial", "r": [0, 400], "dx": 0.05}
    solve_reference(
        {"domain": domain, "solver.order": 8, "solver.dt": 0.002, "time.save_every": 160}, "r"
    )
    own = {
        "default": OFF_CENTRE,
        "default, a quarter of the step": OFF_CENTRE | {"solver.dt": DEFAULT_STEP / 4},
        "default, centred": {},
    }
    cases = {f"sirwave, {name}": ("sirwave", {"changes": each}) for name, each in own.items()}
    against_devito("The ring", cases | devito(DEVITO_RING), 7, TARGET_ERROR)


def lake() -> None:
    solve_reference(LAKE | {"domain.dx": 1 / 16, "solver.method": "split", "solver.dt": 0.008}, "x")
    cases = {"sirwave, default": ("sirwave", {"changes": LAKE})}
    against_devito("The lake", cases | devito(DEVITO_LAKE, lake=True), 3)


def cells() -> None:
    for count, steps, rounds in ((512, 160, 15), (2048, 40, 5)):
        size, few = {"cells": count, "steps": steps}, {"cells": count, "steps": steps // 16}
        cases = {
            "sirwave, order 8": ("sirwave", size | {"changes": {"solver.order": 8}}),
            "sirwave, order 8, one thread": (
                "sirwave",
                size | {"changes": {"solver.order": 8}, "threads": 1},
            ),
            "sirwave, order 8, mask and varying D": (
                "sirwave",
                size | {"changes": {"solver.order": 8} | VARIED},
            ),
            "Devito, order 8": (
                "devito",
                size | {"order": 8, "full": True, "steps": steps * 5 // 2},
            ),
            "sirwave, order 2": ("sirwave", size | {"changes": {"solver.order": 2}}),
            "Devito, order 2": (
                "devito",
                size | {"order": 2, "full": True, "steps": steps * 5 // 2},
            ),
            "py-pde, order 2": ("pde", few),
            "solve_ivp, order 2": ("scipy", few),
        }
        timings = measure.solvers(cases, rounds)
        own = {order: timings[f"sirwave, order {order}"].nanoseconds for order in "28"}
        rows = (
            (name, t.nanoseconds, t.nanoseconds / own[name.split("order ")[1][0]], t.megabytes)
            for name, t in timings.items()
        )
        table(
            f"Infected everywhere, {count}²",
            ["solver", "ns per cell and right-hand side", "over sirwave at that order", "peak MB"],
            rows,
        )


def refinement() -> None:
    line = {"domain": {"geometry": "line", "x": [0, 600]}, "time.end": 400, "time.save_every": 400}
    cases = {
        dx: ("sirwave", {"changes": line | {"domain.dx": float(dx)}})
        for dx in ("0.5", "0.05", "0.005")
    }
    timings = measure.solvers(cases, 3)
    table(
        "A line with ever finer cells",
        ["dx", "warm (s)", "over dx = 0.5"],
        ((dx, t.seconds, t.seconds / timings["0.5"].seconds) for dx, t in timings.items()),
    )


def memory() -> None:
    large = (
        "--set domain.x=[0,4096] --set domain.y=[0,4096] --set domain.dx=1 --set "
        "time.end=1 --set time.save_every=0.5"
    )
    cases = {
        "run, 4096², infected everywhere": sirwave(
            "run ring -o large.h5 --force", large, "--set initial.I=0.01*(2+sin(x*y))"
        )
    }
    for frames, every in ((21, 8), (201, 0.8)):
        cases[f"run ring, {frames} frames"] = sirwave(
            f"run ring -o m{frames}.h5 --force --set time.save_every={every}"
        )
        cases[f"analyze, {frames} frames"] = sirwave(f"analyze m{frames}.h5")
        cases[f"animate, {frames} frames"] = sirwave(f"animate m{frames}.h5 -o m.gif")
    table(
        "Memory",
        ["command", "peak MB"],
        ((name, t.megabytes) for name, t in measure.commands(cases, 0).items()),
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ring, lake, cells, refinement, memory)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["SIRWAVE_CACHE_DIR"] = f"{folder}/cache"
        for name in sys.argv[1:] or parts:
            parts[name]()
