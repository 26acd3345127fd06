"""The principal eigenvalue of a landscape: the least s at which A + s B has a positive null vector.

B has no negative entry, and A none off its diagonal. For R0, B holds the new infections and s is
1 / R0. For the growth rate, B is the identity and s is minus that rate.

ARPACK does the work, on the inverse of P = -(A + shift B). Three things need care:

- In a large domain, the eigenvalues lie close together. So the shift is moved up to the root.
  A shift is below the root exactly if P maps some positive vector to a positive one.
- With a drift, the eigenvector spans hundreds of powers of ten, and round-off gives false
  eigenvalues. So the unknowns are rescaled until the left and right eigenvectors overlap.
- Kernels and the solver's wide stencils would fill the factors of P. They stay out of it, and a
  secant search finds the s at which P^-1 (P + A + s B) has the eigenvalue 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sirwave.base.numbers import Array
from sirwave.theory.landscape.operator import Operator, Sparse, factorised

_TIGHT, _ROUGH = 1e-9, 1e-2
_ENOUGH = 1e-6
"""A last step that is smaller than this share is taken without another look."""
_DENSE = 40
"""Up to so many unknowns, all eigenvalues are computed."""
_RESTARTS, _RESTARTS_WITHOUT_SHIFT = 4, 300
_OVERLAP = 1e-3
"""Eigenvectors that overlap less than this give no reliable eigenvalue."""
_TRUSTED_SHIFTS = 4
"""After so many shifts, the estimates are taken to be false, and bisection takes over."""
_NOISE = 1e-7
"""Below this share of its peak, an eigenvector's values are not known."""


class NotFoundError(ArithmeticError):
    """The eigenvalue could not be determined."""


@dataclass(frozen=True, eq=False)
class Root:
    value: float
    of_second_order: float | None
    """The root without the solver's correction; None if that is all that could be had."""
    log_vector: Array
    weights: Array
    """Each unknown's share in the root: the product of the left and the right eigenvector."""
    left: Array | None = None
    """The left eigenvector, in the units of the last shift."""


class _Mode(NamedTuple):
    value: float
    vector: Array


def least_root(
    a: Operator,
    b: Operator,
    below: float,
    logs: Array,
    correction: Callable[[Array], Sparse] | None = None,
) -> Root | None:
    """Return the root; None if there is none above `below`. It is infinite if B has no cycle.

    `logs` are first units for the unknowns. `correction` takes the logarithm of a vector, and
    returns what the solver's own stencils add to A there.
    """
    with np.errstate(all="ignore"):
        try:
            first = _Shifted(a, b, below, logs)
            if not first.is_below_root:
                return None
            if first.dies_out():
                return Root(math.inf, math.inf, np.zeros(len(logs)), np.zeros(len(logs)))
            shifted, root = (_with_kernels if a.distant or b.distant else _closing_in)(first)
        except OverflowError as error:
            raise NotFoundError from error
        if correction is None:
            return root
        try:
            return _corrected(shifted, root, correction)
        except NotFoundError:
            return Root(root.value, None, root.log_vector, root.weights)


class _Shifted:
    """The problem in some units, with the factors of P at one shift."""

    def __init__(self, a: Operator, b: Operator, shift: float, logs: Array) -> None:
        self._given, self.shift, self.logs = (a, b), shift, logs
        self.a, self.b = a.in_units(logs), b.in_units(logs)
        self._matrix = -(self.a.matrix + shift * self.b.matrix)
        self._factors: Any = factorised(self._matrix)
        self.ones = np.ones(len(logs))
        self.response = self._factors.solve(self.ones) if self._factors else -self.ones

    def moved(self, shift: float, logs: Array) -> _Shifted:
        return _Shifted(*self._given, shift, logs)

    @property
    def is_below_root(self) -> bool:
        return bool(np.isfinite(self.response).all() and self.response.min() > 0)

    def next_generation(self, vector: Array) -> Array:
        return np.asarray(self._factors.solve(self.b @ vector))

    def dies_out(self) -> bool:
        """Whether every chain through B ends, as it does if hosts never meet their vectors."""
        reached = self.ones
        while (following := 1.0 * (self.next_generation(reached) != 0)).sum() < reached.sum():
            reached = following
        return not reached.any()

    def remainder(self, value: float) -> Operator:
        """Return P + A + value B."""
        distant = (*self.a.distant, *self.b.times(value).distant)
        return Operator((value - self.shift) * self.b.matrix, distant)

    def right(self, rest: Operator, start: Array, tolerance: float, restarts: int) -> _Mode | None:
        return _rightmost(lambda x: self._factors.solve(rest @ x), start, tolerance, restarts)

    def left(self, rest: Operator, start: Array, restarts: int) -> _Mode | None:
        back = rest.transposed()
        # The overlap must be told from zero, and that needs fewer digits than the eigenvalue.
        return _rightmost(lambda x: self._factors.solve(back @ x, "T"), start, 1e-7, restarts)

    def root(self, value: float, right: Array, left: Array) -> Root:
        weights = np.abs(left * (self.b @ right))
        log_vector = self.logs + np.log(np.maximum(right, 1e-300))
        return Root(value, value, log_vector, weights / weights.sum(), left)

    def overlap(self, right: Array, left: Array) -> float:
        # The left eigenvector of P^-1 B is P^T times that of the problem itself.
        left = self._matrix.T @ left
        return float(abs(left @ right) / np.linalg.norm(left) / np.linalg.norm(right))


def _rightmost(
    apply: Callable[[Array], Array], start: Array, tolerance: float, restarts: int
) -> _Mode | None:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    count = len(start)
    try:
        if count <= _DENSE:
            values, vectors = np.linalg.eig(np.transpose(list(map(apply, np.eye(count)))))
        else:
            operator = LinearOperator((count, count), apply, dtype=float)
            basis = 20 if restarts > 3 * _RESTARTS else 10
            values, vectors = eigs(
                operator, 1, which="LR", v0=start, ncv=basis, tol=tolerance, maxiter=2 * restarts
            )
    except (ArpackError, np.linalg.LinAlgError):
        return None
    vector = vectors[:, best := values.real.argmax()]
    # Two separate sources that are alike may come with opposite signs.
    return _Mode(float(values[best].real), np.abs(vector) / np.abs(vector).max())


def _closing_in(shifted: _Shifted) -> tuple[_Shifted, Root]:
    """Move the shift up to the root of a sparse problem."""
    first, above = shifted.shift, math.inf
    for attempt in range(150):
        ones, logs, low = shifted.ones, shifted.logs, shifted.shift
        right = shifted.right(shifted.b, ones, _TIGHT, _RESTARTS)
        left = right and shifted.left(shifted.b, right.vector, 3 * _RESTARTS)
        if right and left and shifted.overlap(right.vector, left.vector) > _OVERLAP:
            return shifted, shifted.root(low + 1 / right.value, right.vector, left.vector)
        rough = right or shifted.right(shifted.b, ones, _ROUGH, _RESTARTS)
        if rough and not left and attempt < _TRUSTED_SHIFTS:
            shift = low + (1 - 3 * _ROUGH) / rough.value
        else:
            logs = logs + np.log(shifted.response)
            # No root lies beyond that of a single unknown, or beyond Collatz and Wielandt's bound.
            own = -shifted.a.matrix.diagonal() / shifted.b.matrix.diagonal()
            ratios = shifted.response / shifted.next_generation(shifted.response)
            above = min(above, np.nanmin(np.append(own, math.inf)), low + np.nanmax(ratios))
            if above - low < _TIGHT * (above - first) < math.inf:
                # The eigenvalue is defective, as it is where the infected only drift.
                return shifted, Root(above, None, logs, ones / len(ones))
            shift = (low + above) / 2 if above < math.inf else low + 10 * np.nanmin(ratios)
        for _ in range(60):
            if (tried := shifted.moved(shift, logs)).is_below_root:
                break
            # An overflow shows only that the step was too long for these units.
            above = shift if np.isfinite(tried.response).all() else above
            shift = (low + shift) / 2
        else:
            break
        shifted = tried
    raise NotFoundError


def _with_kernels(shifted: _Shifted) -> tuple[_Shifted, Root]:
    """Keep the shift, as only the sparse part could tell whether another lies below the root."""
    rough = shifted.right(shifted.b, shifted.ones, _ROUGH, _RESTARTS_WITHOUT_SHIFT)
    if rough is None:
        raise NotFoundError
    gap = 1 / rough.value
    value = shifted.shift + gap
    for _ in range(40):
        for tried, right, root in _secant(shifted, value, gap, shifted.ones, None):
            # With no drift there are no first units, and only the last eigenvector needs a look.
            if root is None and not shifted.logs.any():
                continue
            left = shifted.left(shifted.remainder(tried), right, _RESTARTS_WITHOUT_SHIFT)
            if left is None:
                raise NotFoundError
            if shifted.overlap(right, left.vector) < _OVERLAP:
                balance = np.log((right + _NOISE) / (left.vector + _NOISE)) / 2
                shifted, value = shifted.moved(shifted.shift, shifted.logs + balance), tried
                break
            if root is not None:
                return shifted, shifted.root(root, right, left.vector)
    raise NotFoundError


def _secant(
    shifted: _Shifted, value: float, gap: float, vector: Array, added: Operator | None
) -> Iterator[tuple[float, Array, float | None]]:
    """Yield each value that is tried, its eigenvector, and with the last of them the root.

    `gap` is about how far the root lies from the shift, which gives the first slope.
    """
    slope, before = 1 / gap, None
    for _ in range(30):
        rest = shifted.remainder(value) + added if added else shifted.remainder(value)
        if not (mode := shifted.right(rest, vector, _TIGHT, _RESTARTS_WITHOUT_SHIFT)):
            break
        excess, vector = mode.value - 1, mode.vector
        if before:
            slope = (excess - before[1]) / (value - before[0])
        step, before = -excess / slope, (value, excess)
        if abs(excess) < _ENOUGH:
            yield value, vector, value + step
            return
        yield value, vector, None
        if not slope > 0:
            break
        # Without the correction, the root is known to lie above the shift.
        value += step if added else max(step, 0.9 * (shifted.shift - value))
    raise NotFoundError


def _corrected(shifted: _Shifted, root: Root, correction: Callable[[Array], Sparse]) -> Root:
    """The solver's limiters depend on the vector's shape, so the correction is taken anew."""
    from scipy import sparse

    value, vector = root.value, np.exp(root.log_vector - shifted.logs)
    left, added = root.left, None
    if left is None:
        raise NotFoundError
    for _ in range(5):
        logs = shifted.logs + np.log(np.maximum(vector, 1e-300))
        known = sparse.diags_array(1.0 * (vector > _NOISE))
        earlier, added = added, Operator(known @ correction(logs)).in_units(shifted.logs)
        news = added @ vector - (earlier @ vector if earlier else 0)
        per_unit = left @ (shifted.b @ vector)
        if left @ np.abs(news) < _ENOUGH * per_unit * (abs(value) + abs(value - shifted.shift)):
            break
        guess = value - left @ news / per_unit
        *_, (_, vector, found) = _secant(shifted, guess, root.value - shifted.shift, vector, added)
        assert found is not None
        value = found
    logs = shifted.logs + np.log(np.maximum(vector, 1e-300))
    return Root(value, root.value, logs, root.weights)
