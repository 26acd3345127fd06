"""The endemic equilibrium of any model, and its stability."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.kinetics import Kinetics

_LOOKS, _MANY_UNKNOWNS = 8, 30


@dataclass(frozen=True)
class Equilibrium:
    state: dict[str, float]
    stable: bool
    period: float | None
    """The period of the oscillations around it, if there are any."""


def endemic_equilibrium(
    kinetics: Kinetics, initial: Array, weights: Value = 1.0
) -> Equilibrium | None:
    """Find a steady state with infection that has the same conserved totals as `initial`.

    In those totals, each compartment has one of the `weights`.
    """
    model = kinetics.model
    size = float(initial.sum())
    probes = kinetics.probes(size or 1.0, 4 * len(initial))
    signs = model.stoichiometry * kinetics.rates(probes).any(axis=1)
    # Tallies such as the dead grow for ever and influence nothing; idle compartments stay put.
    felt = np.any([kinetics.rate_slopes(p, range(len(initial))) for p in probes.T[:_LOOKS]], (0, 1))
    rows = np.flatnonzero(signs.any(axis=1) & (felt | (signs < 0).any(axis=1)))
    signs = signs[rows]
    one_way = np.all(signs >= 0, axis=1) | np.all(signs <= 0, axis=1)
    from_outside = np.any((signs > 0) & (model.stoichiometry.sum(axis=0) > 0), axis=1)
    if not size > 0 or not set(model.infected_rows) <= set(rows) or (one_way & ~from_outside).any():
        return None

    from scipy.linalg import lstsq, null_space, orth
    from scipy.optimize import least_squares

    # From the rates, not the flows' ends: births of mu N conserve a total against deaths of mu.
    changes = np.nan_to_num(kinetics.derivative(probes)[rows])
    conserved, free = null_space(changes.T, 1e-11).T, orth(changes, 1e-11)
    conserved = conserved * np.broadcast_to(weights, len(initial))[rows]

    def state_at(logs: Array) -> Array:
        state = initial.astype(float)
        state[rows] = size * np.exp(np.clip(logs, -60, 60))
        return state

    def flows_at(state: Array) -> tuple[Array, Array, Array]:
        """Return the net change, the gross flow, and the change's slopes by the logarithms."""
        rates, slopes = kinetics.rates(state), kinetics.rate_slopes(state, list(rows))
        gross = np.abs(signs) @ (np.abs(rates) + np.abs(slopes) @ state[rows]) + 1e-300
        return signs @ rates, gross, signs @ slopes * state[rows]

    def imbalance(logs: Array) -> Array:
        # Net over gross flow, which cannot be made small by merely emptying a compartment.
        net, gross, _ = flows_at(state := state_at(logs))
        drift = conserved @ (state - initial)[rows] / size
        return np.nan_to_num(np.concatenate([net / gross, drift]), nan=1.0)

    def after_newton(logs: Array) -> Array:
        """Newton's method with short steps. It needs one Jacobian where differences need many."""
        for _ in range(100):
            _, gross, slopes = flows_at(state := state_at(logs))
            matrix = np.vstack([slopes / gross[:, None], conserved * state[rows] / size])
            step = lstsq(np.nan_to_num(matrix), imbalance(logs), lapack_driver="gelsy")[0]
            logs = logs - np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-12 or logs.min() < -40:
                break
        return logs

    found = []
    for start in (0.0, -1.0, -4.0, -9.0, 3.0, 9.0):
        guess = np.where(np.isin(rows, model.infected_rows), start, -1.0)
        if len(rows) > _MANY_UNKNOWNS:
            logs = after_newton(guess - math.log(len(model.groups) or 1))
        else:
            logs = least_squares(
                imbalance, guess, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=100
            ).x
        state = state_at(logs)
        if np.abs(imbalance(logs)).max() > 1e-11 or state[model.infected_rows].sum() < 1e-9 * size:
            continue
        rates = np.linalg.eigvals(free.T @ kinetics.jacobian(state)[np.ix_(rows, rows)] @ free)
        slowest = rates[rates.real.argmax()]
        # The total may settle more slowly still, and must not hide a cycle that can be seen.
        cycles = [rate for rate in rates if rate.imag > (0 if slowest.imag else abs(rate.real))]
        period = 2 * math.pi / float(max(cycles, key=np.real).imag) if cycles else None
        named = {model.compartments[row]: float(state[row]) for row in rows}
        found.append(Equilibrium(named, bool(slowest.real < 0), period))
        if found[-1].stable:
            return found[-1]
    return found[0] if found else None
