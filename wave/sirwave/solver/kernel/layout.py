"""The memory layout that Python and the compiled loops agree on."""

from __future__ import annotations

from typing import NamedTuple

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
            *("bottom_edge", "top_edge", "left_edge", "right_edge", "spans"),
        )
    ]
)
"""One thread's share of a fused step: the rows first..last of the box bottom..top, left..right.

`spans` is the address of each row's first and last column of land in the box.
"""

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
        for name in ("cells", "lines", "first", "last", "cell_stride", "line_stride", "varies")
    ]
    + [(name, np.float64) for name in ("duration", "share", "floor")]
)
"""One thread's share of an implicit diffusion sweep: the bundles of grid lines first..last."""
LINE_WORK_ROWS = 6


ARRIVAL_JOB = np.dtype(
    [(name, np.int64) for name in ("columns", "bottom", "top", "left", "right")]
    + [(name, np.float64) for name in ("threshold", "start", "end")]
)
"""The box in which to look for arrivals, and the step's times."""


class Rings(NamedTuple):
    """The rows that the fused step keeps of each stage."""

    lag: int
    """By how many a stage trails the one before."""
    block: int
    """How many a stage does at a time, while their neighbours are in the fastest cache."""

    @classmethod
    def of(cls, order: int, dimensions: int) -> Rings:
        return cls(order // 2, 8) if order and dimensions == 2 else cls(0, 1)

    @property
    def size(self) -> int:
        return 2 * self.lag + self.block

    @property
    def still(self) -> int:
        """The size of the one ring of what does not diffuse."""
        return STAGES * self.lag + self.block

    def work_rows(self, compartments: int) -> int:
        """Count those of one thread: a ring and a row of fluxes per stage, and a spare."""
        return (STAGES + 1) * (self.size + 1) * compartments + 1
