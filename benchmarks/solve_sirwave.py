"""sirwave: the solver from the initial state to the last frame, as the peers are timed."""

import numpy as np
import problem

import sirwave
from sirwave.scenario.choosing.planning import make_plan
from sirwave.solver.driver import simulate
from sirwave.solver.kernel.layout import STAGES


def prepare(
    changes: dict, threads: int | None = None, cells: int = 0, steps: int = 0
) -> problem.Solve:
    fixed = {"time.save_every": problem.END}
    if cells:
        # In a corner of the plane, so that no symmetry can be used.
        end = steps * problem.FULL_STEP
        fixed = {
            "domain.x": [0, cells],
            "domain.y": [0, cells],
            "domain.dx": 1,
            "solver.dt": problem.FULL_STEP,
        }
        fixed |= {
            "initial.I": "0.01 * (1 + exp(-r^2 / 4))",
            "time.end": end,
            "time.save_every": end,
        }
    setup = make_plan(sirwave.load("ring", fixed | changes)).problem
    radius = setup.grid.coordinate("r")

    def solve() -> tuple[np.ndarray, np.ndarray, int]:
        *_, last = simulate(setup, threads)
        return radius, last.state[0], STAGES * len(last.history)

    return solve


if __name__ == "__main__":
    problem.serve(prepare)
