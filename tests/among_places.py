"""Scenarios among places, for tests."""

from pathlib import Path

import numpy as np
import pandas as pd

import sirwave
from support import shared

SIR = {
    "model": {"name": "sir", "incidence": "frequency"},
    "parameters": {"beta": 0.5, "gamma": 0.2},
}
TOWNS = (
    "name,x,y,population,herd,state\nA,0,0,50000,1,West\nB,10,0,20000,2,West\nC,10,20,5000,4,East\n"
)
LINKS = "from,to,count\nA,B,100\nB,A,100\nB,C,20\nC,B,20\n"


def towns(changes=None, *, places=TOWNS, links=LINKS, **tables):
    """Three towns. Unless told how else they are joined, they have commuters."""
    Path("towns.csv").write_text(places, "utf-8")
    Path("links.csv").write_text(links, "utf-8")
    base = {
        "domain": {"geometry": "places", "file": "towns.csv", "population": "population"},
        "outbreaks": [{"place": "A", "cases": 10}],
    }
    if not {"migration", "jumps"} & {*tables}:
        base["contact"] = {"commuters": "links.csv"}
    return sirwave.load(SIR | base | tables, changes)


def kansas(changes=None):
    domain = {"geometry": "places", "file": shared("data/kansas_counties.csv"), "name": "fips"}
    tables = {
        "parameters": {"beta": 0.5, "gamma": 0.25},
        "domain": domain | {"population": "population"},
        "contact": {"commuters": shared("data/kansas_commuters.csv"), "away": "1/3"},
        "outbreaks": [{"place": "20173", "cases": 10}],
    }
    return sirwave.load(SIR | tables, changes)


def cumbria(changes=None):
    tables = {
        "model": {"name": "sir"},
        "parameters": {"beta": 0.3, "gamma": 0.125},
        "domain": {
            "geometry": "places",
            "file": shared("data/cumbria_fmd_farms.csv"),
            "name": "farm",
        },
        "contact": {"kernel": "exponential", "scale": 1.5},
        "individuals": {"seed": 1},
        "outbreaks": [{"place": farm, "cases": 1} for farm in (1000, 1001, 1002)],
    }
    return sirwave.load(tables, changes)


JOINS = ("commuters", "gravity", "radiation", "kernel", "migration", "jumps")


def region(seed, join, count=7, *, shuffled=False):
    """Return the tables of a random region, with DataFrames for its places and links."""
    rng = np.random.default_rng(seed)
    names = [f"p{n}" for n in range(count)]
    x, y = rng.uniform(0, 10, (2, count))
    places = pd.DataFrame(
        {"name": names, "x": x, "y": y, "population": rng.integers(2, 50, count) * 1000}
    )
    pairs = [
        (a, b) for n, a in enumerate(names) for m, b in enumerate(names) if abs(n - m) in (1, 3)
    ]
    links = pd.DataFrame(pairs, columns=["from", "to"]).assign(
        count=rng.integers(20, 300, len(pairs))
    )
    if shuffled:
        places, links = places.sample(frac=1, random_state=1), links.sample(frac=1, random_state=2)
    kernel = {"kernel": "exponential", "scale": 2}
    joins = {
        "commuters": {"contact": {"commuters": links}},
        "gravity": {"contact": {"commuters": {"law": "gravity", "share": 0.2}}},
        "radiation": {"contact": {"commuters": {"law": "radiation", "share": 0.2}}},
        "kernel": {"contact": kernel},
        "migration": {"migration": {"moves": links}},
        "jumps": {"jumps": {"I": kernel | {"rate": 0.1}}},
    }
    return (
        SIR
        | joins[join]
        | {
            "domain": {"geometry": "places", "file": places, "population": "population"},
            "outbreaks": [{"place": "p0", "cases": 100}],
            "time": {"end": 60, "save_every": 5},
        }
    )
