"""Random scenarios that combine features. All hosts move alike, and transmission is by frequency.

If everywhere starts with the same share infected, the totals must then be the well-mixed ones.
"""

import itertools
from pathlib import Path

import numpy as np

import sirwave

FEATURES = (
    *("drift", "contact", "jumps", "individuals", "groups", "triggers", "mask", "map", "places"),
    *("stages", "dates", "reports", "regions", "doses", "local", "single", "order"),
)
REFUSED = {
    ("drift", "places"): "drift",
    ("mask", "places"): "mask",
    ("places", "order"): "order",
    ("individuals", "single"): "save_precision",
}
"""The pairs that do not go together, and the word by which the refusal names the cause."""
END = 12
BUNDLED = Path(__file__).resolve().parent.parent / "scenarios"
_AT_ONCE = 6


def _mixes():
    """Group the features so that every pair that goes together is in some group."""
    apart = {*REFUSED, ("map", "places")}
    left, mixes = [pair for pair in itertools.combinations(FEATURES, 2) if pair not in apart], []
    while left:
        mix = left[0]
        while len(mix) < _AT_ONCE:
            larger = [
                tuple(each for each in FEATURES if each in (*mix, more))
                for more in FEATURES
                if more not in mix
            ]
            allowed = [m for m in larger if apart.isdisjoint(itertools.combinations(m, 2))]
            mix = max(allowed, key=lambda m: len({*itertools.combinations(m, 2)} & {*left}))
        left = [pair for pair in left if not {*pair} <= {*mix}]
        mixes.append(mix)
    return mixes


MIXES = _mixes()


def combined(features, seed, *, evenly=False):
    rng = np.random.default_rng([seed, *map(FEATURES.index, features)])

    def number(low, high):
        return round(float(rng.uniform(low, high)), 2)

    name = str(rng.choice(["sir", "seir"]))
    hosts, populated = name.upper(), "map" in features or "places" in features
    plane, cell = populated or rng.random() < 0.7, 9 if populated else 1
    people = "population" if populated else "(200 + 10 * x * sin(x))"
    share = "0.02" if evenly else f"0.03 * exp(-(x / {4 * cell})^2)"
    scenario = {
        "model": {"name": name, "incidence": "frequency"},
        "parameters": {"R0": number(2, 3), "gamma": 0.5} | ({"sigma": 1} if "E" in hosts else {}),
        "initial": {"S": f"{people} * (1 - {share})", "I": f"{people} * {share}"},
        "time": {"end": END, "save_every": 1},
        "interventions": [],
    }
    if "places" in features:
        towns = str(BUNDLED / "commuters-towns.csv")
        scenario["domain"] = {
            "geometry": "places",
            "file": towns,
            "name": "town",
            "population": "population",
        }
        if "contact" not in features:
            scenario["contact"] = {"commuters": str(BUNDLED / "commuters.csv")}
    else:
        scenario["diffusion"] = dict.fromkeys(hosts, number(0.1, 0.3) * cell**2)
        scenario["domain"] = {"geometry": "plane", "x": [-8, 8], "y": [-6, 6], "dx": 1}
        if "map" in features:
            scenario["domain"] = {
                "geometry": "map",
                "population": str(BUNDLED / "map.asc"),
                "dx": cell,
            }
        elif not plane:
            scenario["domain"] = {"geometry": "line", "x": [-20, 20], "dx": 1}
    kernel = {"kernel": str(rng.choice(["gaussian", "exponential"])), "scale": number(1, 2) * cell}
    velocity = [number(-0.2, 0.2) * cell for _ in range(1 + plane)]
    contacts = [[3, 1], [0.5, number(1, 2)]]
    changes = {
        "drift": {"drift": dict.fromkeys(hosts, velocity)},
        "contact": {"contact": kernel},
        "jumps": {"jumps": dict.fromkeys(hosts, kernel | {"rate": number(0.05, 0.2)})},
        "individuals": {"individuals": {"seed": seed, "per_unit": 2000 if evenly else 1}},
        "groups": {"groups": {"names": ["a", "b"], "shares": [1, 2], "contacts": contacts}},
        "mask": {"domain.mask": f"hypot(x - {3 * cell}, {'y' if plane else 0}) > {1.6 * cell}"},
        "stages": {"model.stages": {"I": 2}},
        "dates": {"time.start": "2024-02-20", "time.end": "2024-03-03"},
        "reports": {"outputs.cases": {"flow": "incidence", "share": 0.5, "delay": 2}},
        "regions": {"regions.east": f"x > {5 * cell}"},
        "single": {"time.save_precision": "single"},
        "order": {"solver.order": 12},
    }
    interventions = {
        "triggers": {"when": "I / N > 0.04", "until": "I / N < 0.02", "scale": {"beta": 0.1}},
        "local": {"each": "place", "when": "R > 0.05 * N", "delay": 1, "scale": {"beta": 0.7}},
        "doses": {"at": 2, "move": {"from": "S", "to": "R", "doses": 500}},
    }
    scenario["interventions"] = [interventions[each] for each in features if each in interventions]
    return sirwave.load(
        scenario, {k: v for each in features for k, v in changes.get(each, {}).items()}
    )
