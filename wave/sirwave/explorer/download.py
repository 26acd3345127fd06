"""A scenario's text, for a file that may be saved in any folder."""

from __future__ import annotations

from typing import Any

import tomli_w

from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import file_and_band


def scenario_text(scenario: Scenario) -> str:
    paths = {text: scenario.path(text) for text in scenario.files()}
    found = {text: path.absolute().as_posix() for text, path in paths.items() if path.is_file()}

    def located(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: each if key == "title" else located(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(located, value))
        if isinstance(value, str) and (file := file_and_band(value)[0]) in found:
            return found[file] + value.removeprefix(file)
        return value

    warning = "# Some inputs were arrays, or files that are not here. Name their files below.\n"
    return (warning if len(found) < len(paths) else "") + tomli_w.dumps(
        located(scenario.spec.tables())
    )
