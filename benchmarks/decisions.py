"""How long it takes to choose a strategy: python benchmarks/decisions.py DATA_FOLDER

The folder holds cumbria_fmd_farms.csv (from the R package sparr), kansas_counties.csv and
kansas_commuters.csv (from the R package TDLM), and prem2021_GBR.csv (Prem et al. 2021).
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import measure
from tables import table

import sirwave

SIR = {"model": {"name": "sir", "incidence": "frequency"}}
ALLOCATE = "--minimize incidence.total --allocate 0"


def vaccination(doses: float) -> dict:
    return {"interventions": [{"at": 0, "move": {"from": "S", "to": "R", "doses": doses}}]}


def write_scenarios(data: Path) -> None:
    farms = {
        "model": {"name": "sir"},
        "parameters": {"beta": 0.3, "gamma": 0.125, "ring": 3},
        "domain": {"geometry": "places", "file": data / "cumbria_fmd_farms.csv", "name": "farm"},
        "contact": {"kernel": "exponential", "scale": 1.5},
        "individuals": {"seed": 1},
        "outbreaks": [{"place": farm, "cases": 1} for farm in (1000, 1001, 1002)],
        "interventions": [
            {"after": "I->R", "radius": "ring", "delay": 2, "move": {"from": "S", "fraction": 1}}
        ],
    }
    ages = SIR | {
        "groups": {"contacts": str(data / "prem2021_GBR.csv"), "shares": "population"},
        "parameters": {"R0": 2, "gamma": 0.25},
        "initial": {"S": 0.9999, "I": 1e-4},
    }
    counties = {"file": data / "kansas_counties.csv", "name": "fips", "population": "population"}
    kansas = SIR | {
        "parameters": {"beta": 0.5, "gamma": 0.25},
        "domain": {"geometry": "places", **counties},
        "contact": {"commuters": data / "kansas_commuters.csv", "away": "1/3"},
        "outbreaks": [{"place": "20173", "cases": 10}],
    }
    scenarios = {
        "farms": farms,
        "ages": ages | vaccination(0.2),
        "kansas": kansas | vaccination(500_000),
    }
    for name, tables in scenarios.items():
        Path(f"{name}.toml").write_text(sirwave.load(tables).to_toml())


def timed(line: str) -> tuple[float, dict]:
    command = [sys.executable, "-m", "sirwave", *line.split(), "--json"]
    began = time.perf_counter()
    printed = subprocess.run(command, check=True, capture_output=True).stdout
    return time.perf_counter() - began, json.loads(printed)


def main() -> None:
    unit_command = {"": ["-m", "sirwave", "run", "--force", "sir-wave"]}
    unit = measure.commands(unit_command, 5)[""].seconds
    for name in ("farms", "kansas"):
        timed(f"run {name}.toml")  # Compiles.
    cases = {
        "1,000 runs of 2,276 farms, 3 km rings": "ensemble farms.toml --runs 1000 --force",
        "the same, 1 km rings": "ensemble farms.toml --runs 1000 --force --set ring=1",
        "doses among 16 ages": f"optimize ages.toml {ALLOCATE}",
        "doses among 105 counties": f"optimize kansas.toml {ALLOCATE}",
    }
    rows = []
    for name, line in cases.items():
        seconds, found = timed(line)
        splits = (found.get(key) for key in ("best", "pro_rata", "largest_first"))
        cells = ("" if each is None else f"{each:,.7g}" for each in splits)
        rows.append([name, found["runs"], seconds, seconds / unit, *cells])
    headers = ["study", "runs", "seconds", "ratio", "new cases", "pro rata", "largest first"]
    table(f"Whole commands, beside run sir-wave ({unit:.2f} s)", headers, rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    data_folder = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_scenarios(data_folder)
        main()
