"""An averaging's matrices, packed for the compiled loop that applies them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.compiler.assembly import LANES
from sirwave.compiler.memory import address_of, aligned
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.space.kernels.averaging import Averaging, Matrix
from sirwave.terms.convolution_loop import (
    ADDS,
    ALONG,
    CHAINS,
    MIXING,
    MOST_MATRICES,
    SOURCE,
    TARGET,
    TASK_FIELDS,
    convolution_loop,
)


class Convolution:
    """One buffer holds each level's field and average, and the rows that wide Gaussians gather."""

    def __init__(self, averaging: Averaging) -> None:
        from sirwave.compiler.cache import kernel_address

        self.shape = rows, columns = averaging.shape
        self._mixings: list[Matrix] = []
        self._alongs: list[Matrix] = []
        self._bundles = 0
        self._size = 0
        counts = [rows, *(each.down.shape[0] for each in averaging.halvings)]
        fields, averages = zip(*((self._room(n), self._room(n)) for n in counts), strict=True)
        early, late = [], [list[Array]() for _ in counts]
        for each in averaging.passes:
            gathered = (
                averages[each.level] if each.spread is None else self._room(each.gather.shape[0])
            )
            tasks = self._tasks(each.gather, fields[each.level], gathered)
            tasks[:, ALONG:] = np.array(list(map(self._along, each.along)))[each.kinds]
            if each.spread is not None:
                early.append(tasks)
                tasks = self._tasks(each.spread, gathered, averages[each.level])
            late[each.level].append(tasks)
        self._phases = []
        for level, halving in enumerate(averaging.halvings):
            self._phases.append(
                self._tasks(halving.down, fields[level], fields[level + 1])[:, None]
            )
            late[level].append(self._tasks(halving.up, averages[level + 1], averages[level]))
        self._phases += [np.concatenate(early)[:, None]] if early else []
        for own in reversed(late):
            # The tasks of one row stay together, so that one thread does them, and in their order.
            self._phases.append(np.stack(own, axis=1))
            self._phases[-1][:, 1:, ADDS] = 1
        self._buffer = aligned(self._size + CHAINS * LANES)
        self._field, self._average = self._buffer[: 2 * rows * columns].reshape(2, rows, columns)
        self._packed = *_as_rows(self._mixings), *_as_runs(self._alongs)
        self._kernel = kernel_address(convolution_loop)
        self._calls: list[list[list[int]]] = []

    def _room(self, rows: int) -> int:
        """Set so many rows of the buffer aside, and return where they begin."""
        start, self._size = self._size, self._size + rows * self.shape[1]
        return start

    def _along(self, matrices: list[Matrix]) -> list[int]:
        found = []
        for matrix in matrices:
            found += [self._bundles, count := -(-matrix.shape[0] // LANES)]
            self._bundles += count
        self._alongs += matrices
        return found + [0, 0] * (MOST_MATRICES - len(matrices))

    def _tasks(self, mixing: Matrix, source: int, target: int) -> Array:
        rows, first = np.arange(mixing.shape[0]), sum(each.shape[0] for each in self._mixings)
        self._mixings.append(mixing)
        tasks = np.zeros((len(rows), TASK_FIELDS), np.int64)
        tasks[:, MIXING], tasks[:, SOURCE] = first + rows, source
        tasks[:, TARGET] = target + rows * self.shape[1]
        return tasks

    def _share_out(self, pool: ThreadPool) -> None:
        # With room for the last vectors of a row to overhang.
        longest = (
            max(max(matrix.shape) for matrix in self._alongs) // LANES * LANES + 2 * CHAINS * LANES
        )
        self._scratch = aligned(pool.threads * 2 * longest).reshape(pool.threads, -1)
        self._jobs = np.zeros((len(self._phases), pool.threads, 9), np.int64)
        self._jobs[..., 1:] = self.shape[1], longest, *(address_of(each) for each in self._packed)
        for jobs, tasks in zip(self._jobs, self._phases, strict=True):
            calls = []
            bands = pool.bands(0, len(tasks), 8 * self.shape[1])
            for job, scratch, (first, last) in zip(jobs, self._scratch, bands, strict=False):
                job[0] = (last - first) * tasks.shape[1]
                arrays = job, tasks[first:], self._buffer, scratch
                calls.append([address_of(array) for array in arrays])
            self._calls.append(calls)

    def __call__(self, field: Value, factor: Value, pool: ThreadPool) -> Array:
        """Average a product. The next call uses the returned array again."""
        if not self._calls:
            self._share_out(pool)
        np.multiply(field, factor, out=self._field)
        for calls in self._calls:
            pool.largest(self._kernel, calls)
        return self._average


def _as_rows(matrices: list[Matrix]) -> tuple[Array, Array, Array]:
    """Return each row's first entry, and the entries' columns and weights."""
    lengths = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])
    columns = np.concatenate([matrix.indices for matrix in matrices])
    weights = np.concatenate([matrix.data for matrix in matrices])
    return np.cumsum(lengths, dtype=np.int64), columns.astype(np.int64), weights


def _as_runs(matrices: list[Matrix]) -> tuple[Array, Array, Array]:
    """Cut every bundle into runs of neighbouring columns.

    Returns each bundle's first run; each run's column, first weight and length; and the weights, a
    vector for each column. Runs with equal weights share them, so that they stay in the cache.
    """
    places: dict[bytes, int] = {}
    first_runs, runs, kept = [0], [], 0
    for matrix in matrices:
        for columns, weights in _bundles(matrix):
            breaks = (np.flatnonzero(np.diff(columns) != 1) + 1).tolist()
            for start, end in itertools.pairwise(
                [0, *breaks, len(columns)] if len(columns) else []
            ):
                padding = (start - end) % CHAINS
                place = places.setdefault(
                    weights[start:end].tobytes() + bytes(8 * LANES * padding), kept
                )
                kept += (end - start + padding) * (place == kept)
                runs.append((columns[start], place, end - start))
            first_runs.append(len(runs))
    packed = aligned(kept * LANES)
    packed[:] = np.frombuffer(b"".join(places))
    return np.array(first_runs, np.int64), np.array(runs, np.int64), packed


def _bundles(matrix: Matrix) -> Iterator[tuple[Array, Array]]:
    """Yield the columns that each bundle reads, and their weights by (column, lane)."""
    entries, width = matrix.tocoo(), matrix.shape[1]
    bundle, lane = np.divmod(entries.row.astype(np.int64), LANES)
    keys, which = np.unique(bundle * width + entries.col, return_inverse=True)
    weights = np.zeros((len(keys), LANES))
    weights[which, lane] = entries.data
    starts = np.searchsorted(keys, width * np.arange(-(-matrix.shape[0] // LANES) + 1))
    for start, end in itertools.pairwise(starts.tolist()):
        yield keys[start:end] % width, weights[start:end]
