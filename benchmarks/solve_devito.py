"""Devito: classical RK4 as one generated operator, with OpenMP and its default optimisations."""

import os
from collections.abc import Callable
from operator import attrgetter

os.environ.update(DEVITO_LANGUAGE="openmp", DEVITO_LOGGING="ERROR", OMP_PROC_BIND="true")

import numpy as np
from devito import Eq, Function, Grid, Operator, TimeFunction
from sympy import finite_diff_weights

import problem


def lake_diffusion(grid: Grid, centres: np.ndarray, order: int) -> Callable:
    """Fluxes through the faces: none into the lake, and of second order beside its shore."""
    reach, spacing = order // 2, centres[1] - centres[0]
    central = finite_diff_weights(2, range(-reach, reach + 1), 0)[-1][-1][reach + 1 :]
    weights = [float(sum(central[k:])) for k in range(reach)]
    land = np.pad(problem.lake("inland", centres) > 0, reach)
    diffusivity = problem.lake("diffusivity", centres) / spacing**2
    faces = []
    for axis, dimension in enumerate(grid.dimensions):
        low, high = (Function(name=f"{n}{axis}", grid=grid, dtype=np.float64) for n in "lh")
        near = [
            np.roll(land, -k, axis)[reach:-reach, reach:-reach] for k in range(1 - reach, reach + 1)
        ]
        mean = 2 / (1 / diffusivity + 1 / np.roll(diffusivity, -1, axis))
        clear = np.all(near, axis=0)
        low.data[:], high.data[:] = mean * (near[reach - 1] & near[reach] & ~clear), mean * clear
        faces.append((dimension, low, high))

    def diffusion(i: Function) -> object:
        change = 0
        for d, low, high in faces:
            steps = [
                i.shift(d, k * d.spacing) - i.shift(d, (1 - k) * d.spacing)
                for k in range(1, reach + 1)
            ]
            flux = (
                (low + high) * steps[0]
                if reach == 1
                else low * steps[0] + high * np.dot(weights, steps)
            )
            change += flux - flux.subs(d, d - d.spacing)
        return change

    return diffusion


def prepare(
    cells: int, order: int, steps: int, full: bool = False, lake: bool = False
) -> problem.Solve:
    spacing, centres, seed = problem.start(cells, full)
    dt = problem.FULL_STEP if full else problem.END / steps
    grid = Grid((cells, cells), extent=((cells - 1) * spacing,) * 2, dtype=np.float64)
    beta, gamma, diffusion = 1, problem.GAMMA, attrgetter("laplace")
    if lake:
        centres = (np.arange(cells) + 0.5) * problem.LAKE_WIDTH / cells
        seed, dt = problem.lake("seed", centres), problem.LAKE_END / steps
        beta, gamma = problem.LAKE_BETA, problem.LAKE_GAMMA
        diffusion = lake_diffusion(grid, centres, order)
    options = {"grid": grid, "space_order": order, "dtype": np.float64}
    s, i, r = (TimeFunction(name=name, **options) for name in "sir")
    stages = [
        (s, i),
        *([Function(name=name + stage, **options) for name in "si"] for stage in "abc"),
    ]

    def slopes(s: Function, i: Function) -> tuple:
        return -beta * s * i, beta * s * i - gamma * i + diffusion(i)

    updates = []
    for before, after, share in zip(stages, stages[1:], (0.5, 0.5, 1), strict=False):
        updates += [
            (new, old + share * dt * k)
            for new, old, k in zip(after, stages[0], slopes(*before), strict=True)
        ]
    # The stages hold the first three slopes, so no accumulator is stored; nor does R need stages.
    for u, a, b, c, k in zip(*stages, slopes(*stages[3]), strict=True):
        updates.append((u.forward, (a + 2 * b + c - u) / 3 + dt / 6 * k))
    infected = sum(weight * stage[1] for weight, stage in zip((1, 2, 2, 1), stages, strict=True))
    updates.append((r.forward, r + dt / 6 * gamma * infected))
    operator = Operator([Eq(*update, implicit_dims=[grid.time_dim]) for update in updates])

    def solve() -> tuple[np.ndarray, np.ndarray, int]:
        s.data[0], i.data[0], r.data[0] = 1, seed, 0
        operator.apply(time_M=steps - 1)
        return centres, np.asarray(s.data[steps % 2]), 4 * steps

    return solve


if __name__ == "__main__":
    problem.serve(prepare)
