"""What the page's list offers. The browser can only pick from it, and never names a file."""

from __future__ import annotations

import os
from collections.abc import Callable

from sirwave.results.result import Result, file_of
from sirwave.scenario.reading.bundled import bundled
from sirwave.scenario.scenario import Scenario, load


class Sources:
    """`open_own` reads what the user asked for. It is called again at each reset or reload."""

    def __init__(self, open_own: Callable[[], Scenario | Result]) -> None:
        self._open_own, opened = open_own, open_own()
        self.first_scenario = opened.scenario if isinstance(opened, Result) else opened
        first = self.first_scenario.name
        if isinstance(opened, Result):
            first += " (stored)"
        elif first in bundled() and not _is_bundled(opened):
            first += " (yours)"
        self.names = [first, *(name for name in bundled() if name != first)]

    def open(self, name: str) -> Scenario | Result:
        opened = self._open_own() if name == self.names[0] else load(bundled()[name])
        if isinstance(opened, Result) and opened.path and os.name == "nt":
            # An open file could not be replaced by a new run.
            file_of(opened).release(opened.path)
        return opened


def _is_bundled(scenario: Scenario) -> bool:
    bundled_one = load(bundled()[scenario.name])
    return scenario == bundled_one and scenario.folder == bundled_one.folder
