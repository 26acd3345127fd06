"""How right and how fast the theory of waves and landscapes is: python benchmarks/theory.py

Give the path of a population raster to time the landscape's theory on that map too.
"""

import math
import os
import sys
import tempfile
from pathlib import Path

import measure
import numpy as np
from known_fronts import FAMILIES
from tables import table

import sirwave

LINE = {"diffusion": {"I": 1}, "domain": {"geometry": "line"}}
CATALOGUE = {
    "sir": {},
    "sis": {},
    "sirs": {"omega": 0.05},
    "seir": {"sigma": 0.5},
    "siqr": {"delta": 0.1},
    "sirv": {"nu": 0.3},
    "fox-rabies": {},
}


def speed_error(tables: dict, speed: float) -> float:
    """Return the error of the profile's speed; NaN if it says that it cannot tell."""
    try:
        found = sirwave.profile(tables | {"domain": {"geometry": "line"}})
    except sirwave.SirwaveError as error:
        assert "cannot tell" in str(error), error
        return math.nan
    return math.nan if "cannot tell" in " ".join(found.warnings) else abs(found.speed / speed - 1)


def known_fronts(each: int = 14) -> None:
    rng, rows = np.random.default_rng(2026), []
    for family in FAMILIES:
        errors = np.array([speed_error(*family(rng)) for _ in range(each)])
        told = errors[np.isfinite(errors)]
        largest = f"{told.max():.0e}" if len(told) else "-"
        rows.append([family.__name__.replace("_", " "), len(told), each - len(told), largest])
    table("profile on known fronts", ["family", "solved", "cannot tell", "largest error"], rows)


def compare(title: str, cases: dict[str, str], rounds: int) -> None:
    commands = {name: ["-m", "sirwave", *line.split()] for name, line in cases.items()}
    timings = measure.commands(commands, rounds)
    first = next(iter(timings.values())).seconds
    rows = ((name, t.seconds, t.seconds / first) for name, t in timings.items())
    table(title, ["command", "seconds", "ratio"], rows)


def profiles() -> None:
    cases = {"run sir-wave": "run sir-wave --force"}
    for name, more in CATALOGUE.items():
        tables = {"model": {"name": name}, "parameters": {"R0": 2, "gamma": 0.5} | more} | LINE
        Path(f"{name}.toml").write_text(sirwave.load(tables).to_toml())
        cases[f"profile, {name}"] = f"profile {name}.toml"
    compare("profile, as a whole command", cases, 5)


def landscape(raster: Path) -> None:
    tables = {"model": {"name": "sir"}, "parameters": {"R0": 2.5, "gamma": 0.2}}
    tables |= {"diffusion": {"I": 5}, "domain": {"geometry": "map", "population": str(raster)}}
    Path("map.toml").write_text(sirwave.load(tables).to_toml())
    compare("A map with mass action", {"run": "run map.toml --force", "check": "check map.toml"}, 3)


if __name__ == "__main__":
    rasters = [Path(each).resolve() for each in sys.argv[1:]]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        known_fronts()
        profiles()
        for each in rasters:
            landscape(each)
