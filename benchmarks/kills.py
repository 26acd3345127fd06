"""Kill runs and studies at random moments, and resume them: python benchmarks/kills.py [COUNT]

The scenarios are those of tests/combinations.py. What is resumed must equal unbroken work.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from tables import table

import sirwave

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from combinations import MIXES, combined
from support import cli_json

COMMANDS = {
    "run": "run s.toml --set time.save_every=0.1 --threads 1",
    "sweep": "sweep s.toml --vary R0=2:3:3 --jobs 1",
    "ensemble": "ensemble s.toml --runs 3 --draw R0=2:3 --seed 1 --jobs 1",
    "strategies": "strategies s.toml --figure final.R --runs 2 --draw gamma=0.4:0.5 --seed 1 "
    "--jobs 1",
}
TURNS = ["run", "sweep", "run", "ensemble", "run", "strategies", "run"]


def killed_and_resumed(seed: int) -> tuple[str, str, bool]:
    """Return the command, what the kill left behind, and whether the outcome is the same."""
    os.chdir(folder := tempfile.mkdtemp())
    options = {"strategies": {"low": {"R0": 2}, "high": {"R0": 3}}}
    Path("s.toml").write_text(
        combined(MIXES[seed % len(MIXES)], seed % len(MIXES)).with_values(options).to_toml()
    )
    name = TURNS[(seed + seed // len(MIXES)) % len(TURNS)]
    command, ending = COMMANDS[name].split(), ".json" if name == "strategies" else ".h5"
    began = time.perf_counter()
    unbroken = cli_json(*command, "-o", f"whole{ending}")
    length, output = time.perf_counter() - began, f"killed{ending}"
    journal = Path(f"{output}.partial")
    with subprocess.Popen(
        [sys.executable, "-m", "sirwave", *command, "-o", output], stdout=subprocess.DEVNULL
    ) as child:
        while child.poll() is None and not journal.exists():
            time.sleep(0.001)
        time.sleep(np.random.default_rng(seed).uniform(0, 0.8 * length))
        child.kill()
    left = "unfinished" if journal.exists() else "finished"
    same = unbroken == cli_json(*command, "-o", output, "--resume" if name == "run" else "--force")
    if name == "run":
        with sirwave.open_result("whole.h5") as whole, sirwave.open_result(output) as resumed:
            same &= all(whole[key].tolist() == resumed[key].tolist() for key in whole.compartments)
    os.chdir(tempfile.gettempdir())
    shutil.rmtree(folder)
    return name, left, same


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        outcomes = list(
            pool.map(killed_and_resumed, range(int(sys.argv[1]) if sys.argv[1:] else 100))
        )
    rows = ([*outcome, count] for outcome, count in sorted(Counter(outcomes).items()))
    table("Killed and resumed", ["command", "it was", "identical", "count"], rows)
    print("Seeds that differ:", [seed for seed, (*_, same) in enumerate(outcomes) if not same])
