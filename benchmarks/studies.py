"""Every pair of features, through the commands that make many runs: python benchmarks/studies.py

The scenarios are those of tests/combinations.py. Each study must give back what one plain run
shows, or be refused with a message. The tests take the same scenarios through the other commands.
"""

import os
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from tables import table

import sirwave

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from combinations import END, MIXES, combined

CHEAP = {"solver.accuracy": "draft"}


def studies_of(scenario: sirwave.Scenario) -> dict[str, Callable[[], bool]]:
    """Return for each command whether it agrees with a single run of densities."""
    r0, by_chance = scenario.spec.parameters["R0"], bool(scenario.spec.individuals)
    plain = sirwave.run(scenario.with_values({"individuals": None}))
    final, time = plain.means["R"][-1], plain.time
    counts = {"time": time[1:], "count": np.diff(plain["incidence_total"])}
    counts["count"] *= 1 / (counts["count"].max() / 1000)
    runs, near = {"runs": 2, "seed": 1} if by_chance else {}, 0.25 if by_chance else 2e-3
    span, wrong = (0.9 * r0, 1.1 * r0), scenario.with_values({"R0": 1.1 * r0})
    narrow = {"R0": f"{r0}:{r0 * (1 + 1e-6)}"}

    def close(value: float, truth: float = final) -> bool:
        return abs(value / truth - 1) < near

    def strategies() -> bool:
        options = scenario.with_values({"strategies": {"more": {"R0": 4}, "same": {"R0": r0}}})
        found = sirwave.strategies(options, ["final.R"], jobs=1, **runs)["strategies"]["same"]
        return close(found["figures"]["final.R"]["mean"])

    def optimize() -> bool:
        found = sirwave.optimize(scenario, "final.R", {"R0": (r0, 1.5 * r0)}, jobs=1, **runs)
        return found["best"] < final * (1 + near)

    def sensitivity() -> bool:
        draws = {"R0": "1.5:4", "gamma": "0.5:0.500001"}
        found = sirwave.sensitivity(scenario, draws, ["final.R"], 4, jobs=1, seed=1)["indices"]
        return found["final.R"]["R0"]["total"] > found["final.R"]["gamma"]["total"]

    def forecast() -> bool:
        early = {key: values[:-1].round() for key, values in counts.items()}
        found = sirwave.forecast(
            scenario, early, ["R0", "scale"], {"incidence": "count"}, ahead=1, seed=1
        )
        ((low, high),) = next(iter(found["forecast"].values()))["interval_90"]
        return low <= counts["count"][-1] <= high

    return {
        "ensemble": lambda: close(
            sirwave.ensemble(scenario, 4, seed=1, draw=narrow, jobs=1)["figures"]["final.R"]["mean"]
        ),
        "find": lambda: close(sirwave.find(scenario, "R0", span, f"final.R={final}")["value"], r0),
        "strategies": strategies,
        "optimize": optimize,
        "sensitivity": sensitivity,
        "fit": lambda: close(
            sirwave.fit(wrong, counts, ["R0", "scale"], {"incidence": "count"})["parameters"]["R0"],
            r0,
        ),
        "forecast": forecast,
        "profile": lambda: sirwave.profile(scenario)["speed"] > 0,
    }


def main(numbers: list[int]) -> None:
    outcomes, remarks = Counter(), Counter()
    for mix in [MIXES[each] for each in numbers] or MIXES:
        for command, agrees in studies_of(combined(mix, 0).with_values(CHEAP)).items():
            try:
                outcome = "right" if agrees() else "wrong"
            except sirwave.InputError as error:
                outcome = "refused"
                remarks[f"{command}: {str(error)[:160]}"] += 1
            except Exception as error:
                outcome = "failed"
                remarks[f"{command}: {error!r}"] += 1
            if outcome in ("wrong", "failed"):
                print(command, outcome, "for", MIXES.index(mix), *mix, flush=True)
            outcomes[command, outcome] += 1
            print(".", end="", file=sys.stderr, flush=True)
    kinds = ["right", "refused", "wrong", "failed"]
    commands = dict.fromkeys(command for command, _ in outcomes)
    rows = ([command, *(outcomes[command, kind] for kind in kinds)] for command in commands)
    table(f"Studies to t = {END}", ["command", *kinds], rows)
    print(*(f"{count} x {remark}" for remark, count in remarks.items()), sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(list(map(int, sys.argv[1:])))
