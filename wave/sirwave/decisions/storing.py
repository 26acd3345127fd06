"""The file that a study writes, which also lets an interrupted one go on."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.report import Report
from sirwave.runs.export import write_csv


def study_path(output: PathLike | None, force: bool) -> Path | None:
    return None if output is None else output_path(output, (".json", ".csv"), replace=force)


def write_study(path: Path | None, report: Report, columns: Mapping[str, Sequence[Any]]) -> None:
    """Write the report as JSON, or what was run as a table."""
    if path is None:
        return
    with replacing(path) as draft:
        if path.suffix.lower() == ".json":
            draft.write_text(json.dumps(report, indent=2, allow_nan=False), encoding="utf-8")
        else:
            write_csv(draft, iter([list(columns), *zip(*columns.values(), strict=True)]), {})
