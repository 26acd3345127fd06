"""A few towns, and their epidemic as SciPy solves it, for fits and forecasts by place."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import sirwave

NAMES = ["01001", "01002", "01003", "01004"]
PEOPLE = np.array([50_000.0, 20_000, 8_000, 30_000])
COMMUTERS = np.array([[0, 900, 100, 0], [2000, 0, 300, 50], [200, 700, 0, 0], [0, 100, 400, 0.0]])


def towns(changes=None):
    places = pd.DataFrame(
        {"name": NAMES, "x": [0, 9, 14, 30], "y": [0, 4, -5, 2], "population": PEOPLE}
    ).assign(side=["west", "west", "east", "east"])
    links = [(NAMES[a], NAMES[b], COMMUTERS[a, b]) for a, b in np.argwhere(COMMUTERS)]
    tables = {
        "units": {"time": "day"},
        "model": {"name": "sir", "incidence": "frequency"},
        "parameters": {"beta": 0.45, "gamma": 0.25},
        "domain": {
            "geometry": "places",
            "file": places,
            "name": "name",
            "population": "population",
        },
        "contact": {"commuters": pd.DataFrame(links, columns=["from", "to", "count"]), "away": 0.3},
        "outbreaks": [{"place": NAMES[0], "cases": 10}],
    }
    return sirwave.load(tables, changes)


def cases_so_far(times, beta=0.45, away=0.3):
    """Return them by time and town."""
    shares = COMMUTERS / PEOPLE[:, None]
    shares += np.diag(1 - shares.sum(axis=1))

    def slope(_, state):
        well, ill = state.reshape(2, -1)
        force = (1 - away) * ill / PEOPLE + away * shares @ (shares.T @ ill / (shares.T @ PEOPLE))
        return np.append(-beta * well * force, beta * well * force - 0.25 * ill)

    seed = np.array([10.0, 0, 0, 0])
    start = np.append(PEOPLE - seed, seed)
    found = solve_ivp(slope, (0, times[-1]), start, t_eval=times, rtol=1e-10, atol=1e-10)
    return PEOPLE - seed - found.y[:4].T


def weekly(weeks=14, share=0.2, noise=None):
    mean = share * np.diff(cases_so_far(7.0 * np.arange(weeks + 1)), axis=0)
    if noise is None:
        return mean
    return np.random.default_rng(1).negative_binomial(noise, noise / (noise + mean))


def wide(counts, names=NAMES):
    weeks = [f"2024-W{week:02}" for week in range(1, len(counts) + 1)]
    return pd.DataFrame({"week": weeks, **dict(zip(names, counts.T, strict=True))})


def long(counts):
    return wide(counts).melt("week", var_name="district", value_name="cases")
