"""Does the stated error hold on fronts that it was not made for? python benchmarks/fronts.py"""

import argparse
import math
import sys
from collections.abc import Callable

import numpy as np
from known_fronts import FAMILIES, Front
from tables import table

import sirwave


def errors(
    rng: np.random.Generator, family: Callable[[np.random.Generator], Front]
) -> tuple[float, float]:
    """Return the true and the stated error of one random front, as shares of its speed."""
    tables, speed = family(rng)
    scale = 10 ** rng.uniform(-1, 2)
    tables["diffusion"] = {name: scale * value for name, value in tables["diffusion"].items()}
    tables["initial"] = {
        name: value.replace("r", f"(r / {math.sqrt(scale)})") if isinstance(value, str) else value
        for name, value in tables.get("initial", {}).items()
    }
    tables["domain"] = {"geometry": str(rng.choice(["line", "radial"], p=[0.8, 0.2]))}
    speed *= math.sqrt(scale)
    with sirwave.run(tables) as result:
        wave = sirwave.analyze(result).wave
    print(family.__name__, tables["domain"], speed, wave and dict(wave), file=sys.stderr)
    if not wave or wave.speed is None:
        return math.nan, math.nan
    return abs(wave.speed / speed - 1), wave.speed_error / speed


def row(name: str, found: np.ndarray) -> list[object]:
    true, stated = found[np.isfinite(found[:, 0])].T
    medians = (f"{np.median(each):.1e}" for each in (true, stated))
    return [name, len(found), len(true), int(np.sum(true <= stated)), *medians]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=14, help="fronts from each family")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    rng, each = np.random.default_rng(options.seed), options.each
    found = {f.__name__: np.array([errors(rng, f) for _ in range(each)]) for f in FAMILIES}
    found["all"] = np.concatenate(list(found.values()))
    heading = ["family", "fronts", "measured", "covered", "median true", "median stated"]
    table("Other families", heading, (row(name.replace("_", " "), f) for name, f in found.items()))
