"""The memory layout that Python and the compiled loops agree on."""

from __future__ import annotations

import numpy as np

STAGES = 10
STAGE_TIMES = np.array([0, 1, 2, 3, 4, 2, 3, 4, 5, 6]) / 6
"""Where in the step each stage evaluates the rates, as a share of the step."""
STAGE_SHARE = 1 / 6
"""Each stage is a forward Euler step of this share of the step."""

GHOSTS = 8
"""Room before and after each work row; a multiple of the vector width keeps rows aligned."""

MIRROR, ABSORB, WRAP = 1, -1, 0
"""What lies beyond an edge. The first two are the signs of the mirrored ghost cells."""

STEP_JOB = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("compartments", "scalars", "rows", "columns", "pitch", "react", "weighted"),
            *("bottom", "top", "left", "right", "first", "last"),
            *("bottom_edge", "top_edge", "left_edge", "right_edge"),
        )
    ]
)
"""One thread's share of a fused step: the rows first..last of the box bottom..top, left..right."""

STAGED_JOB = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("compartments", "scalars", "rows", "columns", "react", "weighted", "movements"),
            *("left", "right", "first", "last", "first_stage", "last_stage"),
        )
    ]
)
"""One thread's share of some stages: the rows first..last and the columns left..right."""
MOVEMENT_FIELDS = 4
LOOP, DATA, SCRATCH, ROW = range(MOVEMENT_FIELDS)
"""What the staged step knows of a movement: three addresses, and its compartment."""

CONSTANTS = 5
SMALL, FLOOR, X_RATE, Y_RATE, MOVER = range(CONSTANTS)
"""The rows of the table that has one column of constants per compartment.

SMALL comes first, which is where the reaction loop reads it. MOVER is the compartment's place among
those that diffuse, or -1.
"""

LINE_JOB = np.dtype(
    [
        (name, np.int64)
        for name in ("cells", "first", "last", "cell_stride", "line_stride", "varies", "wraps")
    ]
    + [(name, np.float64) for name in ("duration", "share")]
)
"""One thread's share of an implicit diffusion sweep: the grid lines first..last."""
LINE_WORK_ROWS = 6


def work_rows(order: int, dimensions: int, compartments: int) -> int:
    """Count the work rows of one thread: a ring and a row of fluxes per stage, and a spare."""
    ring = order + 1 if dimensions == 2 else 1
    return (STAGES + 1) * (ring + 1) * compartments + 1
