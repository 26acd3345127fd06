"""A solver's checkpoint as JSON, the way that journals and results store it."""

from __future__ import annotations

from dataclasses import is_dataclass
from typing import Any

from sirwave.problem.policy import Switch
from sirwave.solver.frame import Checkpoint, Counted, RestMemory, StepMemory

LAST_STATE = "history/last_state"
"""The dataset with the exact state of the last frame, where the fields are in single precision."""


def checkpoint_to_json(checkpoint: Checkpoint | None) -> dict[str, Any]:
    """`dataclasses.asdict` would copy every number, at every frame."""
    parts = vars(checkpoint).items() if checkpoint else ()
    return {key: vars(each) if is_dataclass(each) else each for key, each in parts}


def checkpoint_from_json(data: dict[str, Any]) -> Checkpoint | None:
    if not data:
        return None
    step, rest, moved = data.get("stepper"), data.get("rest"), data.get("moved")
    return Checkpoint(
        StepMemory(step["length"], tuple(step["box"]), step["largest"]) if step else None,
        RestMemory(**rest) if rest else None,
        Counted(**data["counted"]) if data.get("counted") else None,
        [Switch(float(time), int(entry), bool(on)) for time, entry, on in data.get("switches", ())],
        None if moved is None else {int(entry): float(mean) for entry, mean in moved.items()},
        {int(entry): dict(memory) for entry, memory in data.get("policies", {}).items()},
    )
