"""An averaging's matrices, packed for the compiled loop that applies them."""

from __future__ import annotations

import itertools

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.space.kernels.averaging import Averaging, Matrix

MOST_MATRICES = 3
MIXING, SOURCE, TARGET, ADDS, ALONG = range(5)
TASK_FIELDS = ALONG + 2 * MOST_MATRICES
"""A task makes one row. It mixes the rows at SOURCE as the matrix row MIXING says, applies the
matrices whose first rows and heights stand from ALONG on, and writes to TARGET or adds to it."""


class Convolution:
    """One buffer holds the field, its average, and the rows that wide Gaussians gather."""

    def __init__(self, averaging: Averaging) -> None:
        from sirwave.compiler.cache import kernel_address

        self.shape = rows, columns = averaging.shape
        self._matrices: list[Matrix] = []
        self._rows, self._longest = 0, columns
        free, early, late = 2 * rows * columns, [], []
        for index, each in enumerate(averaging.passes):
            tasks = self._tasks(each.gather, 0)
            tasks[:, ALONG:] = np.array(list(map(self._along, each.along)))[each.kinds]
            if each.spread is not None:
                tasks[:, TARGET] += free
                early.append(tasks)
                tasks, free = self._tasks(each.spread, free), free + len(tasks) * columns
            tasks[:, TARGET] += rows * columns
            tasks[:, ADDS] = index > 0
            late.append(tasks)
        # The tasks of one row stay together, so that one thread does them, and in their order.
        self._phases = [np.stack(late, axis=1)]
        if early:
            self._phases.insert(0, np.concatenate(early)[:, None])
        self._buffer = np.zeros(free)
        self._field, self._average = self._buffer[: 2 * rows * columns].reshape(2, rows, columns)
        self._packed = _as_runs(self._matrices)
        self._kernel = kernel_address("terms.convolution_loop")
        self._calls: list[list[list[int]]] = []

    def _add(self, matrix: Matrix) -> int:
        """Return where a matrix's rows start among those of all."""
        self._matrices.append(matrix)
        self._rows += matrix.shape[0]
        return int(self._rows - matrix.shape[0])

    def _along(self, matrices: list[Matrix]) -> list[int]:
        self._longest = max(self._longest, *(matrix.shape[0] for matrix in matrices))
        found = [number for each in matrices for number in (self._add(each), each.shape[0])]
        return found + [0, 0] * (MOST_MATRICES - len(matrices))

    def _tasks(self, mixing: Matrix, source: int) -> Array:
        rows = np.arange(mixing.shape[0])
        tasks = np.zeros((len(rows), TASK_FIELDS), np.int64)
        tasks[:, MIXING], tasks[:, SOURCE] = self._add(mixing) + rows, source
        tasks[:, TARGET] = rows * self.shape[1]
        return tasks

    def _share_out(self, pool: ThreadPool) -> None:
        self._scratch = np.zeros((pool.threads, 2 * self._longest))
        self._jobs = np.zeros((len(self._phases), pool.threads, 3), np.int64)
        for jobs, tasks in zip(self._jobs, self._phases, strict=True):
            calls = []
            bands = pool.bands(0, len(tasks), 8 * self.shape[1])
            for job, scratch, (first, last) in zip(jobs, self._scratch, bands, strict=False):
                job[:] = (last - first) * tasks.shape[1], self.shape[1], self._longest
                arrays = job, tasks[first:], *self._packed, self._buffer, scratch
                calls.append([array.ctypes.data for array in arrays])
            self._calls.append(calls)

    def __call__(self, field: Value, factor: Value, pool: ThreadPool) -> Array:
        """Average a product. The next call uses the returned array again."""
        if not self._calls:
            self._share_out(pool)
        np.multiply(field, factor, out=self._field)
        for calls in self._calls:
            pool.largest(self._kernel, calls)
        return self._average


def _as_runs(matrices: list[Matrix]) -> tuple[Array, Array, Array]:
    """Cut every row into runs of neighbouring columns, which a processor sums fastest.

    Returns each row's first run; each run's column, first weight and length; and the weights. Runs
    with equal weights share them, so that they stay in the cache.
    """
    for matrix in matrices:
        matrix.sort_indices()
    columns = np.concatenate([matrix.indices for matrix in matrices]).astype(np.int64)
    lengths = itertools.chain([[0]], (np.diff(matrix.indptr) for matrix in matrices))
    row_starts = np.cumsum(np.concatenate(list(lengths)))
    starts = np.union1d(np.flatnonzero(np.diff(columns) != 1) + 1, row_starts)
    values = np.concatenate([matrix.data for matrix in matrices])
    places: dict[bytes, int] = {}
    runs, kept = [], 0
    for start, end in itertools.pairwise(starts.tolist()):
        place = places.setdefault(values[start:end].tobytes(), kept)
        kept += (end - start) * (place == kept)
        runs.append((columns[start], place, end - start))
    first_runs = np.searchsorted(starts, row_starts).astype(np.int64)
    return first_runs, np.array(runs, np.int64), np.frombuffer(b"".join(places))
