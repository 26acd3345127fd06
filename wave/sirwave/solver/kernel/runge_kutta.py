"""What comes between the Euler stages of a step, compiled for one row.

The method is SSPRK(10,4) (Ketcheson, SIAM J. Sci. Comput. 30, 2008): ten forward Euler stages
and two averages.

    y5  = five Euler stages from u          kept = u + 9/10 (y5 - u)
    y10 = five more from u + 2/5 (y5 - u)   new  = kept + 3/5 (y10 - kept)

An average of non-negative states with one total is non-negative and has that total, so the step
inherits both from its stages. y9 is a lower-order solution, and `new - y9` estimates the error.
"""

from __future__ import annotations

from typing import Any

from sirwave.compiler.primitives import Pointer, at_least, bits, inline, sum_and_largest
from sirwave.solver.kernel.layout import FLOOR, SMALL


@inline
def keep(old: Pointer, new: Pointer, cell: int, work: Pointer, row: int, n: int) -> None:
    for i in range(n):
        new[cell + i] = old[cell + i] + 0.9 * (work[row + i] - old[cell + i])


@inline
def restart(old: Pointer, cell: int, work: Pointer, row: int, n: int) -> None:
    for i in range(n):
        work[row + i] = old[cell + i] + 0.4 * (work[row + i] - old[cell + i])


@inline
def finish(
    job: Any, c: int, old: Pointer, new: Pointer, work: Pointer, table: Pointer, at: Any
) -> int:
    """Write the new state, and return the bits of its largest error.

    `at` holds the row's offsets in the state, and those of y10 and y9 in `work`.
    """
    cell, row, rough = at
    small, floor = table[SMALL * job.compartments + c], table[FLOOR * job.compartments + c]
    worst = 0
    for i in range(job.right - job.left):
        value = new[cell + i] + 0.6 * (work[row + i] - new[cell + i])
        error = (value - work[rough + i]) / (at_least(value, old[cell + i]) + small)
        worst = max(worst, bits(abs(error)))
        new[cell + i] = 0.0 if abs(value) < floor else value
    return worst


@inline
def tally(job: Any, j: int, new: Pointer, volume: Pointer, totals: Pointer) -> None:
    """Note each compartment's sum and largest value in a finished row, while it is in cache."""
    n, cell = job.right - job.left, j * job.columns + job.left
    for c in range(job.compartments):
        row = c * job.rows * job.columns + cell
        total, largest = sum_and_largest(new, row, volume, cell * job.weighted, n)
        totals[2 * c * job.rows + j] = total
        totals[(2 * c + 1) * job.rows + j] = largest
