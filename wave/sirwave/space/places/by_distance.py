"""A kernel among places: the weight of each pair is its value at their true distance.

While the pairs within its reach are few, each has its own weight. Beyond that number, the kernel is
cut into bands of distance. The nearest band keeps its pairs. Each further one passes through a
lattice of points, whose spacing grows with the band's distance, so no table of all pairs is built.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sirwave.base import limits
from sirwave.base.numbers import Array
from sirwave.space.kernels.kernel import Kernel
from sirwave.space.places.coupling import SparseCoupling, is_full
from sirwave.space.places.places import Links, Places
from sirwave.space.space import ON_THE_EDGE

_LEFT_OUT = 1e-9
"""The share of a kernel that lies beyond its reach."""
_MOST_PAIRS, _PAIRS_AT_ONCE = 16_000_000, 500_000
_SAMPLES, _POINTS_PER_RADIUS = 500, 4


class ByDistance(NamedTuple):
    coupling: SparseCoupling
    exact_to: float | None
    """The distance up to which each pair has its own weight; None if all have."""


@dataclass(frozen=True)
class _Layout:
    """Places that lie alike share their weights, also once they are read back from a result."""

    points: bytes
    places: Places = field(compare=False)


def by_distance(places: Places, kernel: Kernel) -> ByDistance:
    return _by_distance(_Layout(places.points.tobytes(), places), kernel)


@functools.lru_cache(maxsize=2)
def _by_distance(layout: _Layout, kernel: Kernel) -> ByDistance:
    places = layout.places
    reach = _reach(places, kernel)
    radius = _affordable(places, reach, _MOST_PAIRS)
    if radius == reach:
        weights = _pairs(places, places.points, kernel.density, reach)
        return ByDistance(
            SparseCoupling([[weights.toarray() if is_full(weights) else weights]]), None
        )

    def band(inner: float, outer: float) -> Callable[[Array], Array]:
        return lambda d: (
            kernel.density(d) * (_within(d, outer) - (_within(d, inner) if inner else 0))
        )

    products, inner = [[_pairs(places, places.points, band(0, radius), radius)]], radius
    while inner / 2 < reach:
        lattice, shares = _onto_a_lattice(places.points, inner / _POINTS_PER_RADIUS)
        products.append(
            [shares, _pairs(places, lattice, band(inner, 2 * inner), 2 * inner), shares.T]
        )
        inner *= 2
    return ByDistance(SparseCoupling(products), radius / 2)


@functools.lru_cache(maxsize=2)
def jump_chances(places: Places, kernel: Kernel) -> Links:
    """Return in row i where a jump from i lands: in proportion to the kernel, also at i itself."""
    from scipy import sparse

    reach = _reach(places, kernel)
    count = _tree(places.points).count_neighbors(_tree(places.points), places.chord(reach))
    limits.require(count, limits.LINKS, "pairs of places within a jump", "Use a shorter kernel.")
    weights = _pairs(places, places.points, kernel.density, reach)
    totals = weights.sum(axis=1)
    chances = sparse.csr_array(sparse.diags_array(1 / np.where(totals > 0, totals, 1)) @ weights)
    chances.setdiag(0)
    chances.eliminate_zeros()
    return chances


def within_reach(places: Places, radius: float) -> SparseCoupling:
    """Return the mean per unit of area over the disc around each place."""
    return _within_reach(_Layout(places.points.tobytes(), places), radius)


@functools.lru_cache(maxsize=4)
def _within_reach(layout: _Layout, radius: float) -> SparseCoupling:
    places, reach = layout.places, radius * ON_THE_EDGE
    count = _tree(places.points).count_neighbors(_tree(places.points), places.chord(reach))
    limits.require(count, limits.LINKS, "pairs of places within the radius", "Use a smaller one.")
    flat = _pairs(
        places, places.points, lambda d: np.full(len(d), 1 / (math.pi * radius**2)), reach
    )
    return SparseCoupling([[flat]])


def _tree(points: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points)


def _reach(places: Places, kernel: Kernel) -> float:
    distances, shares = kernel.distances(kernel.length)
    beyond = np.cumsum(shares[::-1])[::-1]
    across = places.true_distance(np.array([math.hypot(*np.ptp(places.points, axis=0))]))
    return min(float(distances[beyond > _LEFT_OUT][-1]) * 1.02, 1.001 * float(across[0]))


def _affordable(places: Places, reach: float, most: float) -> float:
    """Return the largest distance, up to the reach, within which there are so many pairs."""
    if places.cells**2 <= most:
        return reach
    tree, radii = _tree(places.points), reach * 0.9 ** np.arange(200)[::-1]
    # In the order of their coordinates, so that the order of the file changes nothing.
    sample = _tree(places.points[np.lexsort(places.points.T)][:: max(places.cells // _SAMPLES, 1)])

    def too_many(radius: float) -> bool:
        return bool(
            sample.count_neighbors(tree, places.chord(radius)) * places.cells / sample.n > most
        )

    return float(radii[max(bisect.bisect(radii, False, key=too_many) - 1, 0)])


def _within(distances: Array, radius: float) -> Array:
    """Fall smoothly from 1 at half of a radius to 0 at all of it."""
    share = np.clip(2 - 2 * distances / radius, 0, 1)
    return np.asarray(share**2 * (3 - 2 * share))


def _pairs(places: Places, points: Array, weight: Callable[[Array], Array], radius: float) -> Links:
    """Return the symmetric matrix of the weights of all points that lie within a radius."""
    from scipy import sparse

    tree, chord = _tree(points), places.chord(radius)
    counts = tree.query_ball_point(points, chord * (1 + 1e-9), return_length=True)
    data, rows = np.empty(counts.sum()), np.empty(counts.sum(), np.int32)
    starts, filled = np.zeros(len(points) + 1, np.int32), 0
    for first, last in _blocks(counts):
        found = _tree(points[first:last]).sparse_distance_matrix(tree, chord, output_type="ndarray")
        entries = weight(places.true_distance(found["v"])), (found["i"], found["j"])
        block = sparse.csr_array(entries, (last - first, len(points)))
        block.eliminate_zeros()
        starts[first + 1 : last + 1] = filled + block.indptr[1:]
        data[filled : filled + block.nnz], rows[filled : filled + block.nnz] = (
            block.data,
            block.indices,
        )
        filled += block.nnz
    return sparse.csc_array((data[:filled], rows[:filled], starts), (len(points), len(points)))


def _blocks(counts: Array) -> Iterator[tuple[int, int]]:
    totals = np.cumsum(counts)
    cuts = np.searchsorted(totals, np.arange(_PAIRS_AT_ONCE, totals[-1], _PAIRS_AT_ONCE))
    return itertools.pairwise(np.unique([0, *cuts, len(counts)]).tolist())


def _onto_a_lattice(points: Array, spacing: float) -> tuple[Array, Links]:
    """Return the lattice points around some points, and the share of each point that they get."""
    from scipy import sparse

    lowest = points.min(axis=0)
    below, share = np.divmod((points - lowest) / spacing, 1)
    corners = np.array(list(itertools.product((0, 1), repeat=points.shape[1])))
    around = (below[:, None] + corners).astype(np.int64).reshape(-1, points.shape[1])
    shape = tuple(around.max(axis=0) + 1)
    used, rows = np.unique(np.ravel_multi_index(tuple(around.T), shape), return_inverse=True)
    shares = np.prod(1 - np.abs(share[:, None] - corners), axis=2).ravel()
    starts = len(corners) * np.arange(len(points) + 1, dtype=np.int32)
    matrix = sparse.csc_array((shares, rows.astype(np.int32), starts), (len(used), len(points)))
    return lowest + spacing * np.transpose(np.unravel_index(used, shape)), matrix
