"""The loops of individuals, for the cache of machine code.

Each imports numba, which takes longer than many runs do. So that happens only if it is not cached.
"""

from __future__ import annotations

from typing import Any


def steps_loop() -> Any:
    from sirwave.solver.individuals.loops import steps

    return steps.build()


def walks_loop() -> Any:
    from sirwave.solver.individuals.loops import walks

    return walks.build()


def thinning_loop() -> Any:
    from sirwave.solver.individuals.loops import thinning

    return thinning.build()


def journeys_loop() -> Any:
    from sirwave.solver.individuals.loops import journeys

    return journeys.build()
