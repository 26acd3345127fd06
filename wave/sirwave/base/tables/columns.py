"""A DataFrame or a dict of columns, written as the cells that a file would have."""

from __future__ import annotations

from datetime import timedelta
from typing import Any

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.tables.cells import as_cell
from sirwave.base.tables.layout import Layout, dated_columns


def layout_of_columns(data: Any) -> Layout:
    if not hasattr(data, "items"):
        kind = type(data).__name__
        raise InputError(
            f"The data must be a file, a DataFrame or a dict of columns, not a {kind}."
        )
    if hasattr(data, "columns") and _has_telling_index(data):
        unnamed = data.index.names == [None]
        data = (data.rename_axis("date") if unnamed else data).reset_index(allow_duplicates=True)
    header, columns = [], []
    for name, values in data.items():
        if np.ndim(values) != 1:
            raise InputError(f'the data: "{name}" must be a column of values.')
        if any(isinstance(value, timedelta | np.timedelta64) for value in values):
            raise InputError(
                f'the data: "{name}" holds durations. Make them numbers in your unit of time, as '
                "dividing by pandas.Timedelta(days=1) does."
            )
        header.append(name if isinstance(name, str) else as_cell(name))
        columns.append(list(values))
    if len({len(column) for column in columns}) != 1:
        lengths = ", ".join(f"{name}: {len(c)}" for name, c in zip(header, columns, strict=True))
        raise InputError(
            f"the data: its columns must be equally long ({lengths or 'there is none'})."
        )
    rows = [
        (row, list(map(as_cell, cells))) for row, cells in enumerate(zip(*columns, strict=True))
    ]
    return Layout(header, rows, dated_columns(header, rows))


def _has_telling_index(frame: Any) -> bool:
    """Whether an index has a name or holds dates, and so is more than the rows' numbers."""
    return any(frame.index.names) or frame.index.dtype.kind in "mM" or hasattr(frame.index, "freq")
