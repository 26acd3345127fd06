"""How fast runs among places are: python benchmarks/places.py

It needs the package memilio-simulation, from the extra `bench`.
"""

import os
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import measure
import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial import KDTree
from tables import table

import sirwave
from sirwave.results.in_memory import run_in_memory
from sirwave.scenario.choosing.planning import make_plan

BETA, SIGMA, GAMMA, DAYS = 0.6, 1 / 3, 1 / 5, 150
SEIR = {
    "model": {"name": "seir", "incidence": "frequency"},
    "parameters": {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA},
}


def dense_region(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return populations, and in row i the shares of i's residents who work in each place."""
    rng = np.random.default_rng(1)
    points, people = rng.uniform(0, 1, (count, 2)), rng.lognormal(10, 1, count).round() + 1000
    weights = people / (0.01 + np.linalg.norm(points[:, None] - points, axis=2)) ** 3
    np.fill_diagonal(weights, 0)
    return people, 0.1 * weights / weights.sum(axis=1, keepdims=True) + 0.9 * np.eye(count)


def exact(people: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return I in each place on every tenth day. Half of all contacts are made at work."""

    def change(_: float, flat: np.ndarray) -> np.ndarray:
        s, e, i = flat.reshape(3, -1)
        new = BETA * s * (i / people + shares @ (shares.T @ i / (shares.T @ people))) / 2
        return np.concatenate([-new, new - SIGMA * e, SIGMA * e - GAMMA * i])

    seed = 10.0 * (np.arange(len(people)) == 0)
    start, days = np.concatenate([people - seed, 0 * seed, seed]), np.arange(0, DAYS + 1, 10)
    found = solve_ivp(change, (0, DAYS), start, "DOP853", days, rtol=1e-12, atol=1e-12)
    return found.y.reshape(3, len(people), -1)[2].T


def with_memilio(people: np.ndarray, shares: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the seconds of its solver at its default settings, and I at the end."""
    from memilio import simulation
    from memilio.simulation import oseir_metapop as peer

    simulation.set_log_level(simulation.LogLevel.Off)
    model, states, age = peer.Model(len(people), 1), peer.InfectionState, simulation.AgeGroup(0)
    for place, hosts in enumerate(people):
        model.populations[simulation.Region(place), age, states.Susceptible] = hosts - 10 * (
            not place
        )
    model.populations[simulation.Region(0), age, states.Infected] = 10
    for place in map(simulation.Region, range(len(people))):
        model.parameters.TimeExposed[place, age] = 1 / SIGMA
        model.parameters.TimeInfected[place, age] = 1 / GAMMA
        model.parameters.TransmissionProbabilityOnContact[place, age] = BETA
    model.parameters.ContactPatterns.cont_freq_mat[0].baseline = np.ones((1, 1))
    model.set_commuting_strengths(shares)
    began = time.perf_counter()
    series = peer.simulate(0, DAYS, 0.1, model)
    seconds = time.perf_counter() - began
    return seconds, np.array(series.get_last_value()).reshape(-1, 4)[:, 2]


def with_sirwave(people: np.ndarray, shares: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Return the seconds of the solver, those of a whole `run` with its file, and I at the end."""
    Path("dense.csv").write_text(
        "name,population\n" + "".join(f"p{n},{p}\n" for n, p in enumerate(people))
    )
    tables = SEIR | {
        "domain": {"geometry": "places", "file": "dense.csv", "population": "population"},
        "contact": {"commuters": people[:, None] * shares, "away": 0.5},
        "outbreaks": [{"place": "p0", "cases": 10}],
        "time": {"end": DAYS, "save_every": 10},
    }
    problem, began = make_plan(sirwave.load(tables)).problem, time.perf_counter()
    run = run_in_memory(problem, 1)
    solved = time.perf_counter()
    sirwave.run(tables).close()
    return solved - began, time.perf_counter() - solved, run.read("I", -1)


def beside_memilio() -> None:
    rows = []
    for count, rounds in ((100, 15), (1000, 3)):
        region = dense_region(count)
        truth = exact(*region)[-1]
        turns = [(with_memilio(*region), with_sirwave(*region)) for _ in range(rounds + 1)][1:]
        peer, own, whole = (
            statistics.median(turn[who][which] for turn in turns)
            for who, which in ((0, 0), (1, 0), (1, 1))
        )
        errors = (f"{np.abs(each[-1] / truth - 1).max():.0e}" for each in turns[0])
        rows.append([count, peer, own, own / peer, whole, *errors])
    headers = ["places", "MEmilio (s)", "sirwave (s)", "ratio", "with set-up and file (s)"]
    table("SEIR with a dense matrix, 150 days", [*headers, "error of MEmilio", "of sirwave"], rows)


def write_region(name: str, count: int) -> None:
    """Each place sends commuters to its 32 nearest neighbours, and to two places anywhere."""
    rng = np.random.default_rng(1)
    points, people = rng.uniform(0, 30 * count**0.5, (count, 2)), rng.lognormal(10, 1, count) + 100
    distances, targets = (each[:, 1:] for each in KDTree(points).query(points, 35))
    targets[:, -2:] = rng.integers(0, count, (count, 2))
    weights = people[targets] / distances**2
    counts = np.ceil(0.15 * people[:, None] * weights / weights.sum(axis=1, keepdims=True))
    places = np.column_stack([np.arange(count), points, people])
    links = np.column_stack([np.repeat(np.arange(count), 34), targets.ravel(), counts.ravel()])
    np.savetxt(f"{name}.csv", places, "%d,%.2f,%.2f,%d", header="name,x,y,population", comments="")
    np.savetxt(f"{name}-links.csv", links, "%d,%d,%d", header="home,work,count", comments="")
    tables = SEIR | {
        "domain": {"geometry": "places", "file": f"{name}.csv", "population": "population"},
        "contact": {"commuters": f"{name}-links.csv"},
        "time": {"end": 365},
    }
    Path(f"{name}.toml").write_text(sirwave.load(tables).to_toml())


def write_farms(count: int) -> None:
    points = np.random.default_rng(1).uniform(0, 1.25 * count**0.5, (count, 2))
    farms = np.column_stack([np.arange(count), points])
    np.savetxt("many-farms.csv", farms, "%d,%.2f,%.2f", header="name,x,y", comments="")
    tables = {
        "model": {"name": "sir"},
        "parameters": {"beta": 0.5, "gamma": 0.125},
        "domain": {"geometry": "places", "file": "many-farms.csv"},
        "contact": {"kernel": "exponential", "scale": 1.5},
        "individuals": {"seed": 1},
        "outbreaks": [{"place": farm, "cases": 1} for farm in range(5)],
        "time": {"end": 365},
    }
    Path("many-farms.toml").write_text(sirwave.load(tables).to_toml())


def whole_commands() -> None:
    # A child's peak memory starts at that of its parent, which must therefore stay small.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_region, "small", 3_000).result()
        pool.submit(write_region, "large", 30_000).result()
        pool.submit(write_farms, 100_000).result()
    cases = {
        "sir-wave": "sir-wave",
        "3,000 places, 100,000 links": "small.toml",
        "the same as individuals": "small.toml --set individuals.seed=1",
        "30,000 places, 1,000,000 links": "large.toml",
        "100,000 farms as individuals": "many-farms.toml",
    }
    commands = {
        name: ["-m", "sirwave", "run", "--force", *line.split()] for name, line in cases.items()
    }
    # Whoever follows a large process is slowed by its aftermath, so those come last.
    small, large = dict(list(commands.items())[:3]), dict(list(commands.items())[3:])
    timings = measure.commands(small, 5) | measure.commands(large, 1)
    unit = timings["sir-wave"].seconds
    rows = ((name, t.seconds, t.seconds / unit, t.megabytes) for name, t in timings.items())
    table("run, as a whole command, for a year", ["scenario", "seconds", "ratio", "MB"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        whole_commands()
        beside_memilio()
