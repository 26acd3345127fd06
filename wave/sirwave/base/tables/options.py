"""What settles the things that a table's file leaves open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sirwave.base.errors import InputError
from sirwave.base.tables.dates import ORDERS

Where = Mapping[str, object | Sequence[object]]
"""For some columns, the value that a row must have there, or several."""


@dataclass(frozen=True)
class TableOptions:
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: Where = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ",") or self.date_order not in (None, *ORDERS):
            raise InputError(
                f'The decimal mark is "." or ","; the date order one of {", ".join(ORDERS)}.'
            )
        if not isinstance(self.where, Mapping):
            raise InputError('where must be a dict, as in {"location": "Italy"}.')
