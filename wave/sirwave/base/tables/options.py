"""What settles the things that a table's file leaves open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sirwave.base.errors import InputError
from sirwave.base.tables.dates import ORDERS
from sirwave.base.tables.weeks import CALENDARS

Where = Mapping[str, object | Sequence[object]]
"""For some columns, the value that a row must have there, or several."""


@dataclass(frozen=True)
class TableOptions:
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: Where = field(default_factory=dict)
    weeks: str | None = None
    """The calendar that numbers the weeks."""
    dated: str | None = None
    """Which end of its period a row's date names."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ",") or self.date_order not in (None, *ORDERS):
            raise InputError(
                f'The decimal mark is "." or ","; the date order one of {", ".join(ORDERS)}.'
            )
        if self.weeks not in (None, *CALENDARS):
            raise InputError(f'weeks is "{self.weeks}"; it must be "iso" or "cdc".')
        if self.dated not in (None, "start", "end"):
            raise InputError(f'dated is "{self.dated}"; it must be "start" or "end".')
        if not isinstance(self.where, Mapping):
            raise InputError('where must be a dict, as in {"location": "Italy"}.')
