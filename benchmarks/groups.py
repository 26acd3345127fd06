"""What sixteen groups cost: python benchmarks/groups.py"""

import os
import tempfile
from pathlib import Path

import measure
import numpy as np
from tables import table

import sirwave

PLAIN = {
    "model": {"name": "seir", "incidence": "frequency"},
    "parameters": {"R0": 2, "sigma": 0.5, "gamma": 0.2},
}
LINE = {"diffusion": {"I": 1}, "domain": {"geometry": "line"}}


def ages(count: int = 16) -> dict:
    """Invented: people meet those of their own age most, and the young meet more."""
    age = np.arange(count)
    shares = 2 - age / count
    meetings = 1 + 8 * np.exp(-np.abs(age - age[:, None]) - (age + age[:, None]) / count)
    contacts = meetings * shares / shares.sum()
    names = [f"age{each}" for each in age]
    return {"groups": {"names": names, "shares": shares.tolist(), "contacts": contacts.tolist()}}


def main() -> None:
    scenarios = {
        "well mixed": PLAIN,
        "well mixed, 16 groups": PLAIN | ages(),
        "line": PLAIN | LINE,
        "line, 16 groups": PLAIN | LINE | ages(),
        "line, 16 groups, the first ever": PLAIN | LINE | ages(),
    }
    cases = {}
    for index, (name, tables) in enumerate(scenarios.items()):
        Path(f"{index}.toml").write_text(sirwave.load(tables).to_toml())
        cases[name] = ["-m", "sirwave", "run", f"{index}.toml", "--force"]
    timings = measure.commands(cases, 7)
    rows = (
        (name, t.seconds, t.seconds / timings[name.split(",")[0]].seconds, t.megabytes)
        for name, t in timings.items()
    )
    table("SEIR, whole commands", ["run", "seconds", "over the plain model", "peak MB"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
