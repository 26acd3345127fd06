"""Fits: python benchmarks/fits.py [coverage] [boarding --table CSV] [spatial]"""

import argparse
import json
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import measure
import numpy as np
from scipy.integrate import solve_ivp
from tables import table

import sirwave

TRUTH = {"beta": 0.45, "initial.I": 20, "scale": 0.05}
PEOPLE, GAMMA, DAYS = 100_000, 0.2, np.arange(0, 75, 3)
SIR = {"model": {"name": "sir", "incidence": "frequency"}}
NOISES = {
    "least-squares": lambda rng, mean: rng.normal(mean, 15),
    "poisson": lambda rng, mean: rng.poisson(mean),
    "negative-binomial": lambda rng, mean: rng.negative_binomial(8, 8 / (8 + mean)),
}
HABITATS = {
    "model": {"name": "sir"},
    "parameters": {"beta": 1, "gamma": 0.5, "west": 2.0, "east": 0.5},
    "diffusion": {"I": "west if x < 40 else east"},
    "domain": {"geometry": "plane", "x": [0, 100], "y": [0, 80]},
    "outbreaks": [{"x": 15, "y": 30, "cases": 0.1}],
}


def reported_cases() -> np.ndarray:
    def slopes(_: float, state: np.ndarray) -> list[float]:
        new = TRUTH["beta"] * state[0] * state[1] / (PEOPLE + TRUTH["initial.I"])
        return [-new, new - GAMMA * state[1]]

    start = [PEOPLE, TRUTH["initial.I"]]
    return -TRUTH["scale"] * np.diff(
        solve_ivp(slopes, (0, 72), start, t_eval=DAYS, rtol=1e-10).y[0]
    )


def covered(loss: str, seed: int) -> list[bool]:
    """Return for each value whether its interval holds the truth, and whether there was a note."""
    data = {"day": DAYS[1:], "cases": NOISES[loss](np.random.default_rng(seed), reported_cases())}
    scenario = SIR | {
        "parameters": {"beta": 0.5, "gamma": GAMMA},
        "initial": {"S": PEOPLE, "I": 10},
    }
    found = sirwave.fit(scenario, data, list(TRUTH), {"S->I": "cases"}, loss=loss)
    ends = (np.array(found.intervals[key], float) - value for key, value in TRUTH.items())
    doubted = any("intervals" in note for note in found.warnings)
    return [*(low < 0 < high for low, high in ends), doubted]


def coverage() -> None:
    with ProcessPoolExecutor() as pool:
        rows = (
            [loss, *100 * np.mean(list(pool.map(covered, [loss] * 1000, range(1000))), axis=0)]
            for loss in NOISES
        )
        table("Of 1,000 series, % covered", ["loss", *TRUTH, "false alarms"], rows)


def whole_commands(title: str, tables: dict, fit: str) -> None:
    Path("s.toml").write_text(sirwave.load(tables).to_toml())
    cases = {"run": "run s.toml --force", "fit": f"fit s.toml {fit}"}
    timings = measure.commands({k: ["-m", "sirwave", *v.split()] for k, v in cases.items()}, 3)
    rows = ((name, t.seconds, t.seconds / timings["run"].seconds) for name, t in timings.items())
    table(title, ["command", "seconds", "over the run"], rows)


def boarding(path: Path) -> None:
    tables = SIR | {"parameters": {"beta": 1, "gamma": 0.5}, "initial": {"S": 762, "I": 1}}
    whole_commands("The boarding school", tables, f"{path} --free beta,gamma --match I=in_bed")


def spatial() -> None:
    result, rng = sirwave.run(HABITATS), np.random.default_rng(0)
    rows, columns = rng.integers(0, result["arrival_time"].shape, (80, 2)).T
    times = result["arrival_time"][rows, columns] + 7 + rng.normal(0, 1.5, 80)
    places = np.column_stack([result["x"][columns], result["y"][rows], times])
    np.savetxt("a.csv", places, delimiter=",", header="x,y,day", comments="")
    fit = "a.csv --free west,east,lag --match arrival=day --set west=0.67 --set east=1.5 -o f.json"
    whole_commands("80 arrivals; the truth is 2, 0.5 and 7", HABITATS, fit)
    print(json.loads(Path("f.json").read_text())["intervals"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["coverage", "spatial"])
    parser.add_argument("--table", type=lambda text: Path(text).resolve())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for part in options.parts:
            {"coverage": coverage, "spatial": spatial}.get(part, lambda: boarding(options.table))()


if __name__ == "__main__":
    main()
