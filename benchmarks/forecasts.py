"""How often forecasts and fits by place hold the truth, and how long they take.

    python benchmarks/forecasts.py coverage 200
    python benchmarks/forecasts.py places 6
    python benchmarks/forecasts.py recovery 6
    python benchmarks/forecasts.py times DATA_FOLDER
    python benchmarks/forecasts.py measles DATA_FOLDER

The folder holds boarding_school_1978.csv (from the R package outbreaks), and weser_ems_measles.csv
and weser_ems_districts.geojson (from the R package surveillance).
"""

import contextlib
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import made_up
import measure
import numpy as np
from tables import table

import sirwave

WEEKS, AHEAD = 45, 4


def backtests(guess: sirwave.Scenario, cases: np.ndarray, data: dict, **options: object) -> list:
    """Forecast from three weeks before the true peak, and from two weeks after it."""
    peak = int(cases.sum(axis=1).argmax()) + 1
    origins = 7 * max(peak - 3, 4), 7 * (peak + 2)
    free = ["R0", "scale=0.02:1"]
    options |= {"ahead": AHEAD, "jobs": 1}
    return [
        sirwave.forecast(guess, data, free, backtest=[each], **options).backtest for each in origins
    ]


def one_town(seed: int) -> list:
    """The truth is drawn, and the forecast starts from an R0 and a seed that are wrong."""
    rng = np.random.default_rng([seed, 1])
    name, r0, people = ("sir", "seir")[seed % 2], rng.uniform(1.3, 2), 10 ** rng.uniform(4, 6)
    rates = {"gamma": 0.2} | ({"sigma": 0.5} if name == "seir" else {})
    tables = {
        "model": {"name": name, "incidence": "frequency"},
        "parameters": {"R0": r0, **rates},
        "initial": {"S": round(people), "I": 20},
    }
    cases = made_up.new_cases(sirwave.load(tables), WEEKS + 25, seed)
    counts = made_up.reported(cases, rng.uniform(0.05, 0.6), 10 ** rng.uniform(0.7, 2), seed)
    wrong = {
        "R0": r0 * rng.uniform(0.8, 1.3),
        "initial.I": round(20 * 10 ** rng.uniform(-0.5, 0.5)),
    }
    data = made_up.wide(counts, ["cases"])
    return backtests(sirwave.load(tables, wrong), cases, data, match={"incidence": "cases"})


def many_towns(seed: int) -> list:
    tables = made_up.towns(50, seed)
    cases = made_up.new_cases(sirwave.load(tables), WEEKS, seed)
    data = made_up.wide(made_up.reported(cases, 0.2, 20, seed), made_up.names_of(50))
    guess = sirwave.load(tables, {"R0": 1.8 * (1.3, 0.8)[seed % 2]})
    return backtests(guess, cases, data, match={"incidence": "cases"}, by="places")


def coverage(trial: object, epidemics: int) -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(trial, range(epidemics)))
    rows = []
    for when, scores in zip(("before the peak", "after it"), zip(*found, strict=True), strict=True):
        inside = [np.mean([each[key] for each in scores]) for key in ("inside_50", "inside_90")]
        ratio = np.median([each.wis / each.wis_flat for each in scores])
        rows.append([when, *(f"{share:.1%}" for share in inside), f"{ratio:.2f}"])
    table(f"{epidemics} epidemics", ["from", "inside 50%", "inside 90%", "score over flat"], rows)


def measles_scenario(data: Path) -> sirwave.Scenario:
    districts = {"file": data / "weser_ems_districts.geojson", "name": "code"}
    return sirwave.load(
        {
            "units": {"time": "day"},
            "model": {"name": "seir", "incidence": "frequency"},
            "parameters": {"R0": 1.2, "sigma": 0.125, "gamma": 0.2},
            "domain": {"geometry": "places", "population": "population", **districts},
            "contact": {"commuters": {"law": "gravity", "share": 0.1}},
            "initial": {"R": "vaccinated * population"},
            "outbreaks": [{"place": "03457", "cases": 1}],
        }
    )


def measles(data: Path) -> None:
    origins, rows = [f"2002-W{week}" for week in range(13, 26)], []
    for seed in (1, 2, 3):
        scores = sirwave.forecast(
            measles_scenario(data),
            data / "weser_ems_measles.csv",
            ["R0", "scale"],
            {"E->I": "cases"},
            by="places",
            ahead=1,
            backtest=origins,
            seed=seed,
        ).backtest
        rows.append([seed, *(scores[key] for key in ("wis", "wis_flat", "inside_50", "inside_90"))])
    table("Measles", ["seed", "score", "flat", "inside 50%", "inside 90%"], rows)


def times(data: Path) -> None:
    school = {
        "model": {"name": "sir", "incidence": "frequency"},
        "parameters": {"beta": 1.5, "gamma": 0.5},
        "initial": {"S": 762, "I": 1},
    }
    Path("school.toml").write_text(sirwave.load(school).to_toml())
    tables = made_up.towns(140, 1)
    counts = made_up.reported(made_up.new_cases(sirwave.load(tables), 26, 1), 0.2, 20, 1)
    made_up.write_table("cases.csv", made_up.wide(counts, made_up.names_of(140)))
    Path("towns.toml").write_text(sirwave.load(tables).to_toml())
    lines = {
        "run, well mixed": "run school.toml --force",
        "the boarding school's posterior": f"fit school.toml {data}/boarding_school_1978.csv "
        "--free beta=1:3,gamma=0.1:1.5,dispersion=1:1000 --match I=in_bed --posterior "
        "--loss negative-binomial",
        "a forecast for 140 places, from 26 weeks": "forecast towns.toml cases.csv --by places "
        "--free R0,scale=0.02:1 --match incidence=cases",
    }
    found = measure.commands({k: ["-m", "sirwave", *line.split()] for k, line in lines.items()}, 3)
    unit = found["run, well mixed"].seconds
    rows = [
        [name, each.seconds, each.seconds / unit, round(each.megabytes)]
        for name, each in found.items()
    ]
    table("Times", ["command", "seconds", "ratio", "peak MB"], rows)


def recovery(epidemics: int) -> None:
    """Fit counts for 50 places, from values that are wrong by a factor of two."""
    truth, held = {"R0": 1.8, "contact.away": 0.3, "scale": 0.2}, []
    for seed in range(epidemics):
        tables = made_up.towns(50, seed)
        counts = made_up.reported(made_up.new_cases(sirwave.load(tables), 30, None), 0.2, 20, seed)
        factor = 2.0 if seed % 2 else 0.5
        found = sirwave.fit(
            sirwave.load(tables, {"R0": 1.8 * factor, "contact.away": 0.3 / factor}),
            made_up.wide(counts, made_up.names_of(50)),
            list(truth),
            {"incidence": "cases"},
            by="places",
            loss="negative-binomial",
            scale=0.2 * factor,
        )
        held.append([found.intervals[k][0] <= v <= found.intervals[k][1] for k, v in truth.items()])
    table(f"Intervals that hold the truth, of {epidemics}", list(truth), [np.sum(held, axis=0)])


if __name__ == "__main__":
    part, given = sys.argv[1], Path(sys.argv[2])
    number, folder = int(given.name) if given.name.isdecimal() else 0, given.resolve()
    parts = {
        "coverage": lambda: coverage(one_town, number),
        "places": lambda: coverage(many_towns, number),
        "recovery": lambda: recovery(number),
        "times": lambda: times(folder),
        "measles": lambda: measles(folder),
    }
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        parts[part]()
