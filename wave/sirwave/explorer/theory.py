"""The theory's curves against R0. They are worked out beside the runs, and outlast them."""

from __future__ import annotations

import json
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.report import flattened
from sirwave.scenario.scenario import Scenario
from sirwave.studies.theory_curves import theory_curves

Curves = dict[str, Array]
_LEAST_R0_SHOWN = 6.0
_SIZES_OF_R0 = ("parameters.R0", "parameters.basic_R0", "parameters.beta")


def family_of(scenario: Scenario) -> str:
    """Return a text that is the same for scenarios which differ only in R0, or in their luck."""
    values = flattened(scenario.spec.tables())
    values.pop("individuals.seed", None)
    kept = {
        key: value
        for key, value in values.items()
        if key not in _SIZES_OF_R0 or not isinstance(value, int | float)
    }
    return json.dumps(kept, sort_keys=True, default=str)


class Theory:
    """Only the family that was last asked for is worked on."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, "sirwave-theory")
        self._wanted = ""
        self._known: dict[str, Curves] = {}
        self._asked: dict[str, tuple[float, Future[None]]] = {}
        """By family: the highest R0 that was asked for, and the work on it."""

    def ask(self, scenario: Scenario, r0: float) -> None:
        self._wanted = family = family_of(scenario)
        highest, work = self._asked.get(family, (0.0, None))
        if work is None or r0 > highest or (work.done() and work.exception()):
            highest = max(_LEAST_R0_SHOWN, 1.5 * r0)
            self._asked[family] = (
                highest,
                self._worker.submit(self._find, scenario, family, highest),
            )

    def curves(self, family: str) -> Curves | None:
        """Return None while they are still to come."""
        is_coming = family in self._asked and not self._asked[family][1].done()
        return self._known.get(family, None if is_coming else {})

    def _find(self, scenario: Scenario, family: str, highest: float) -> None:
        def go_on() -> None:
            if family != self._wanted:
                raise CancelledError

        # The theory is that of densities.
        self._known[family] = theory_curves(
            scenario, {"individuals": None}, "R0", np.array([0.2, highest]), go_on
        )

    def close(self) -> None:
        self._wanted = ""
        self._worker.shutdown(wait=False, cancel_futures=True)
