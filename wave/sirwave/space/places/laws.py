"""Commuters from a law, where no table of them is at hand."""

from __future__ import annotations

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.space.places.places import Links, Places

LAWS = ("gravity", "radiation")


def commuters_by_law(places: Places, law: str, share: float, exponent: float) -> Links:
    """The share of each place's residents commutes. The law says where to."""
    from scipy import sparse
    from scipy.spatial.distance import cdist

    way_out = "A law joins every pair. Give a table of commuters, or a kernel."
    limits.require(places.cells, limits.PLACES_WITH_A_LAW, "places", way_out)
    distances, people = places.true_distance(cdist(places.points, places.points)), places.population
    np.fill_diagonal(distances, np.inf)
    if law == "gravity" and exponent > 0 and not distances.all():
        one, other = (places.names[n] for n in np.argwhere(distances == 0)[0])
        raise InputError(f'"{one}" and "{other}" lie at one point, where gravity is infinite.')
    weights = (
        people * (distances / distances.min()) ** -exponent
        if law == "gravity"
        else _radiation(distances, people)
    )
    np.fill_diagonal(weights, 0)
    totals = np.nan_to_num(weights, copy=False).sum(axis=1, keepdims=True)
    weights *= share * people[:, None] / np.where(totals > 0, totals, 1)
    return sparse.csr_array(weights)


def _radiation(distances: Array, people: Array) -> Array:
    """Return N_j / ((N_i + s) (N_i + N_j + s)), where s live closer to i than j is."""
    weights = np.empty(distances.shape)
    for home, away in enumerate(distances):
        # Round-off must not decide which of two places at one distance is the closer.
        order = np.argsort(away)
        closer = np.searchsorted(away[order], away * (1 - 1e-9))
        nearer = people[home] + np.append(0, np.cumsum(people[order]))[closer]
        with np.errstate(all="ignore"):
            weights[home] = np.where(nearer > 0, people / (nearer * (nearer + people)), 0)
    return weights
