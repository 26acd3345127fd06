"""Units of time, as a table's header or a scenario names them."""

from __future__ import annotations

import re

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def unit_in(text: str) -> str | None:
    words = {word.removesuffix("s") for word in re.findall("[a-z]+", text.lower())}
    return found.pop() if len(found := words & DAYS.keys()) == 1 else None
