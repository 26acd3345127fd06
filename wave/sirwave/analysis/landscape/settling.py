"""The state in which a whole landscape settles when nothing is transmitted.

It is reached by implicit Euler steps that grow ever longer. They keep every conserved total, and
end as Newton's method.
"""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.linearised import Linearised
from sirwave.theory.landscape.operator import Operator

_SETTLED = 1e-8
_LONGEST = 1e9
"""The longest step, times the fastest rate. Round-off would spoil the totals in a longer one."""
_MOST_STEPS = 200


def settled(dynamics: Dynamics, start: Array, order: int) -> Array | None:
    """Return that state, which is `start` itself if nothing changes it; None if there is none."""
    model, kinetics = dynamics.model, dynamics.reaction.kinetics(0.0)
    flows = np.array([not model.infects(flow) for flow in model.flows])
    rows = [r for r in model.felt_rows if r not in model.infected_rows or start[r].any()]
    if not rows:
        return start
    here = Linearised(dynamics, kinetics, start, rows, order)
    change, size = here.change_by(flows), float(start[rows].max()) or 1.0
    if not change.any():
        return start
    slopes = here.slopes_of(flows)[0] + here.movement
    fastest = max(np.abs(slopes.matrix.diagonal()).max(), np.abs(change).max() / size)
    length, solve = 1.0, None
    for _ in range(_MOST_STEPS):
        if solve is None:
            inertia = Operator.diagonal(np.full(len(change), fastest / length))
            solve = (inertia + (here.slopes_of(flows)[0] + here.movement).times(-1)).solver()
        state, step = here.state.copy(), solve(change).reshape(len(rows), -1)
        for row, own in zip(rows, step, strict=True):
            state[row][here.inside] += own
        size = max(size, float(here.state[rows].max()))
        if not state.min() > -_SETTLED * size or not state.max() < 1e3 * size:
            # It has stepped over a growth, towards the empty state that the growth leads away from.
            length, solve = length / 7, None
            continue
        moved = float(np.abs(step).max()) / size
        if length == _LONGEST and moved < _SETTLED:
            return start if np.abs(state - start).max() < 1e-5 * size else np.maximum(state, 0)
        if length < _LONGEST or moved > 1e-2:
            length, solve = min(length * (100 if moved < 1e-2 else 5), _LONGEST), None
        here = Linearised(dynamics, kinetics, np.maximum(state, 0), rows, order)
        change = here.change_by(flows)
    return None
