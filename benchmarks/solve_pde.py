"""py-pde: its expression PDE with fixed-step RK4 on the numba backend, compiled once."""

import numpy as np
import pde

import problem


def prepare(cells: int, steps: int) -> problem.Solve:
    _, centres, seed = problem.start(cells, full=True)
    grid = pde.UnitGrid([cells, cells])
    initial = pde.FieldCollection([pde.ScalarField(grid, data) for data in (1.0, seed, 0.0)])
    rates = {
        "S": "-S * J",
        "J": f"S * J - {problem.GAMMA} * J + laplace(J)",
        "R": f"{problem.GAMMA} * J",
    }
    solver = pde.solvers.RungeKuttaSolver(pde.PDE(rates), backend="numba", adaptive=False)
    stepper = solver.make_stepper(initial, dt=problem.FULL_STEP)

    def solve() -> tuple[np.ndarray, np.ndarray, int]:
        state = initial.copy()
        stepper(state, 0.0, steps * problem.FULL_STEP)
        return centres, state.data[0], 4 * steps

    return solve


if __name__ == "__main__":
    problem.serve(prepare)
