"""Made-up weekly counts: a run of individuals, reported in part and with noise."""

import csv
from pathlib import Path

import numpy as np

import sirwave


def write_table(path: str, columns: dict) -> None:
    with Path(path).open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])


def names_of(count: int) -> list[str]:
    return [f"T{number:03}" for number in range(count)]


def towns(count: int, seed: int) -> dict:
    """Return the tables of an SEIR epidemic among towns that commuters join, and write theirs."""
    rng = np.random.default_rng(seed)
    names, places = names_of(count), f"towns-{count}-{seed}.csv"
    x, y = rng.uniform(0, 25 * count**0.5, (2, count))
    people = np.round(rng.lognormal(np.log(30_000), 0.8, count))
    write_table(places, {"name": names, "x": x, "y": y, "population": people})
    return {
        "units": {"time": "day"},
        "model": {"name": "seir", "incidence": "frequency"},
        "parameters": {"R0": 1.8, "sigma": 0.5, "gamma": 0.25},
        "domain": {
            "geometry": "places",
            "file": places,
            "name": "name",
            "population": "population",
        },
        "contact": {"commuters": {"law": "gravity", "share": 0.1}, "away": 0.3},
        "outbreaks": [{"place": names[int(people.argmax())], "cases": 20}],
    }


def new_cases(scenario: sirwave.Scenario, weeks: int, seed: int | None) -> np.ndarray:
    """Return them by week and place. With no seed, the run is of densities."""
    changes = {"time.end": 7 * weeks, "time.save_every": 7}
    changes |= {} if seed is None else {"individuals.seed": seed}
    result = sirwave.run(sirwave.load(scenario, changes))
    return -np.diff(np.asarray(result["S"][:]), axis=0).reshape(weeks, -1)


def reported(cases: np.ndarray, share: float, dispersion: float, seed: int) -> np.ndarray:
    mean = share * cases.clip(0)
    return np.random.default_rng(seed).negative_binomial(
        dispersion, dispersion / (dispersion + mean)
    )


def wide(counts: np.ndarray, names: list[str]) -> dict:
    return {"day": 7 * np.arange(1, len(counts) + 1), **dict(zip(names, counts.T, strict=True))}
