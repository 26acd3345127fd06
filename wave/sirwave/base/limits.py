"""Sizes past which input is refused before anything is allocated."""

from __future__ import annotations

from sirwave.base.errors import InputError

CELLS = 100_000_000
FRAMES = 1_000_000
STORED_BYTES = 10**12
STEPS = 100_000_000
INDIVIDUALS = 10**14
RUNS = 1_000_000
TRIGGERS = 30
SWITCHES = 2_000
SWEEP_POINTS = 100_000
KERNEL_CELLS = 100_000
KERNEL_WEIGHTS = 50_000_000
LANDSCAPE_UNKNOWNS = 600_000
PROFILE_COMPARTMENTS = 80
PROFILE_ENTRIES = 200_000_000
PLACES = 1_000_000
PLACES_WITH_A_LAW = 5_000
LINKS = 30_000_000
STRATEGIES = 50
SEARCHED_KEYS = 20
ALLOCATED_PARTS = 500
HOST_INTERVALS = 20_000_000
FORECAST_PERIODS = 200
FORECAST_AMOUNTS = 20_000
COMPARTMENTS = 100
FLOWS = 1_000
GROUPS = 100
WRITTEN_OUT = 1_000
TABLE_ROWS = 5_000
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 150
EXPRESSION_NODES = 20_000
SCENARIO_BYTES = 1_000_000
TABLE_BYTES = 200_000_000
FIGURE_PIXELS = 50_000_000


def require(count: float, limit: float, what: str, way_out: str) -> None:
    """Refuse `count` of `what` if that is above the limit."""
    if not count <= limit:
        # Just past the limit, three digits would show the limit itself.
        amount = f"{count:,.0f}" if count < max(2 * limit, 1e6) < 1e16 else f"about {count:.3g}"
        raise InputError(f"This needs {amount} {what}; the limit is {limit:,}. {way_out}")
