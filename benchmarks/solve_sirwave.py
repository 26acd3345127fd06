"""sirwave: the solver from the initial state to the last frame, as the peers are timed."""

import numpy as np

import problem
import sirwave
from sirwave.scenario.choosing.planning import make_plan
from sirwave.solver.driver import simulate
from sirwave.solver.kernel.layout import STAGES


def prepare(
    changes: dict | None = None,
    threads: int | None = None,
    cells: int = 0,
    steps: int = 0,
    tables: dict | None = None,
) -> problem.Solve:
    """Solve the ring with some `changes`, or the scenario in `tables`."""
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
    scenario = sirwave.load(tables) if tables else sirwave.load("ring", fixed | (changes or {}))
    setup = make_plan(scenario).problem
    centres = np.unique(setup.grid.coordinate("x"))

    def solve() -> tuple[np.ndarray, np.ndarray, int]:
        *_, last = simulate(setup, threads)
        return centres, last.state[0], STAGES * len(last.history)

    return solve


if __name__ == "__main__":
    problem.serve(prepare)
