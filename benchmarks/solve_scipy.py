"""SciPy: `solve_ivp` with RK45 and a sparse five-point Laplacian."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import problem


def prepare(cells: int, steps: int) -> problem.Solve:
    _, centres, seed = problem.start(cells, full=True)
    line = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(cells, cells)).tolil()
    line[0, 0] = line[-1, -1] = -1
    laplacian = sparse.kronsum(line, line, format="csr")
    initial = np.concatenate([np.ones(cells**2), seed.ravel(), np.zeros(cells**2)])

    def slopes(_: float, state: np.ndarray) -> np.ndarray:
        s, i, _ = state.reshape(3, -1)
        infections, recoveries = s * i, problem.GAMMA * i
        return np.concatenate([-infections, infections - recoveries + laplacian @ i, recoveries])

    def solve() -> tuple[np.ndarray, np.ndarray, int]:
        end, step = steps * problem.FULL_STEP, problem.FULL_STEP
        solution = solve_ivp(
            slopes, (0, end), initial, t_eval=[end], first_step=step, max_step=step
        )
        return centres, solution.y[: cells**2, -1].reshape(cells, cells), solution.nfev

    return solve


if __name__ == "__main__":
    problem.serve(prepare)
