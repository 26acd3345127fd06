"""Random scenarios that combine features. All hosts move alike, and transmission is by frequency.

If everywhere starts with the same share infected, the totals must then be the well-mixed ones.
"""

import itertools
from pathlib import Path

import numpy as np

import sirwave

FEATURES = ("drift", "contact", "jumps", "individuals", "groups", "triggers", "mask", "map")
PAIRS = list(itertools.combinations(FEATURES, 2))
END = 12
ISLAND = Path(__file__).resolve().parent.parent / "scenarios" / "map.asc"


def combined(features, seed, *, evenly=False):
    rng = np.random.default_rng([seed, *map(FEATURES.index, features)])

    def number(low, high):
        return round(float(rng.uniform(low, high)), 2)

    name, on_map = str(rng.choice(["sir", "seir"])), "map" in features
    plane, hosts = on_map or rng.random() < 0.7, name.upper()
    cell = 9 if on_map else 1
    domain = {"geometry": "plane", "x": [-8, 8], "y": [-6, 6], "dx": 1}
    if on_map:
        domain = {"geometry": "map", "population": str(ISLAND), "dx": cell}
    elif not plane:
        domain = {"geometry": "line", "x": [-20, 20], "dx": 1}
    people = "population" if on_map else "(200 + 10 * x * sin(x))"
    share = "0.02" if evenly else f"0.05 * exp(-(x / {4 * cell})^2)"
    tables = {
        "model": {"name": name, "incidence": "frequency"},
        "parameters": {"R0": number(2, 3), "gamma": 0.5} | ({"sigma": 1} if "E" in hosts else {}),
        "diffusion": dict.fromkeys(hosts, number(0.1, 0.3) * cell**2),
        "domain": domain,
        "initial": {"S": f"{people} * (1 - {share})", "I": f"{people} * {share}"},
        "time": {"end": END, "save_every": 1},
    }
    kernel = {"kernel": str(rng.choice(["gaussian", "exponential"])), "scale": number(1, 2) * cell}
    velocity = [number(-0.2, 0.2) * cell for _ in range(1 + plane)]
    additions = {
        "drift": {"drift": dict.fromkeys(hosts, velocity)},
        "contact": {"contact": kernel},
        "jumps": {"jumps": dict.fromkeys(hosts, kernel | {"rate": number(0.05, 0.2)})},
        "individuals": {"individuals": {"seed": seed, "per_unit": 2000 if evenly else 1}},
        "groups": {
            "groups": {
                "names": ["a", "b"],
                "shares": [1, 2],
                "contacts": [[3, 1], [0.5, number(1, 2)]],
            }
        },
        "triggers": {
            "interventions": [
                {"when": "I / N > 0.04", "until": "I / N < 0.02", "scale": {"beta": 0.1}}
            ]
        },
        "mask": {
            "domain": domain
            | {"mask": f"hypot(x - {3 * cell}, {'y' if plane else 0}) > {1.6 * cell}"}
        },
        "map": {},
    }
    for feature in features:
        tables |= additions[feature]
    return sirwave.load(tables)
