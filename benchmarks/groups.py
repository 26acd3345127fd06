"""What groups with a full contact matrix cost: python benchmarks/groups.py"""

import os
import tempfile
from pathlib import Path

import measure
import numpy as np
from tables import table

import sirwave

PLAIN = {
    "model": {"name": "sir", "incidence": "frequency"},
    "parameters": {"R0": 2, "gamma": 0.2},
}
LINE = {"diffusion": {"I": 1}, "domain": {"geometry": "line"}}


def ages(count: int) -> dict:
    """Invented: people meet those of their own age most, and the young meet more."""
    age = np.arange(count)
    shares = 2 - age / count
    meetings = 1 + 8 * np.exp(-np.abs(age - age[:, None]) - (age + age[:, None]) / count)
    contacts = meetings * shares / shares.sum()
    names = [f"age{each}" for each in age]
    return {"groups": {"names": names, "shares": shares.tolist(), "contacts": contacts.tolist()}}


def compare(title: str, verb: str, tables: dict, counts: list[int], rounds: int) -> None:
    """Time one command for each number of groups. Ratios are to the first."""
    cases = {}
    for count in counts:
        Path(f"{count}.toml").write_text(
            sirwave.load(tables | ages(count) if count else tables).to_toml()
        )
        cases[f"{count or 'no'} groups"] = ["-m", "sirwave", *verb.split(), f"{count}.toml"]
    timings = measure.commands(cases, rounds)
    first = next(iter(timings.values())).seconds
    rows = ((name, t.seconds, t.seconds / first, t.megabytes) for name, t in timings.items())
    table(title, ["SIR", "seconds", "ratio", "peak MB"], rows)


def main() -> None:
    compare("run, well mixed", "run --force", PLAIN, [0, 16, 100], 7)
    compare("check, well mixed", "check", PLAIN, [0, 16, 100], 7)
    compare("run, on a line", "run --force", PLAIN | LINE, [10, 100], 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
