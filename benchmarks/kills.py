"""Kill runs at random moments, and resume them: python benchmarks/kills.py [COUNT]

The scenarios are those of tests/combinations.py. A resumed run must equal an unbroken one.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from tables import table

import sirwave

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from combinations import PAIRS, combined


def killed_and_resumed(seed: int) -> tuple[str, bool]:
    """Return what the kill left behind, and whether the resumed run is the same in every bit."""
    scenario = combined(PAIRS[seed % len(PAIRS)], seed).with_values({"time.save_every": 0.05})
    Path("s.toml").write_text(scenario.to_toml())
    sirwave.run(scenario).close()
    began = time.perf_counter()
    whole = sirwave.run(scenario)
    length, journal = time.perf_counter() - began, Path(f"{seed}.h5.partial")
    command = [sys.executable, "-m", "sirwave", "run", "s.toml", "-o", f"{seed}.h5"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        while child.poll() is None and not journal.exists():
            time.sleep(0.001)
        time.sleep(np.random.default_rng(seed).uniform(0, length))
        child.kill()
    left = "unfinished" if journal.exists() else "finished"
    with whole, sirwave.run(scenario, f"{seed}.h5", resume=True) as resumed:
        same = all(np.array_equal(whole[name], resumed[name], equal_nan=True) for name in whole)
        return left, same and sirwave.analyze(whole) == sirwave.analyze(resumed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        seeds = range(int(sys.argv[1]) if sys.argv[1:] else 100)
        outcomes = {seed: killed_and_resumed(seed) for seed in seeds}
    rows = ([*outcome, count] for outcome, count in Counter(outcomes.values()).items())
    table("Killed and resumed", ["the run was", "identical", "runs"], rows)
    print("Seeds that differ:", [seed for seed, (_, same) in outcomes.items() if not same])
