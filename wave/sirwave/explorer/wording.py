"""Messages that were written for scenario files and commands, put so that they suit the page."""

from __future__ import annotations

import re

from sirwave.scenario.scenario import Scenario

_COMMAND = re.compile(
    r"(?<![\w-])--[a-z]|\b(use|with|sirwave) (check|ensemble|compare|export|profile)\b"
)
_SETTING = re.compile(
    r"\[[a-z]+\]|\b(dx|dt|save_every|domain|step|order|end|raster|incidence)\b", re.I
)
_ADVICE = re.compile(r"([^,]*, )?(use|raise|lower|set|give|add|end|try|leave|put) ", re.I)


def for_the_page(message: str, scenario: Scenario) -> str:
    """Drop the file and its lines, and say where advice can be followed."""
    message = re.sub(
        rf"^{re.escape(scenario.mistakes().source)}: | \(line \d+\)$", "", message, flags=re.M
    )
    return " ".join(map(_with_its_place, re.split(r"(?<=\.) (?=[A-Z`])", message)))


def _with_its_place(sentence: str) -> str:
    if _COMMAND.search(sentence):
        place = "On the command line"
    elif _ADVICE.match(sentence) and _SETTING.search(sentence):
        place = "In the file from Download scenario"
    else:
        return sentence
    return f"{place}: {sentence[0].lower()}{sentence[1:]}"
