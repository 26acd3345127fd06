"""Listing the bundled scenarios, and copying one to edit."""

from __future__ import annotations

import shutil
import tomllib
from pathlib import Path

from sirwave.base.errors import InputError, suggest
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.text import match_name
from sirwave.scenario.reading.bundled import bundled, folder
from sirwave.scenario.scenario import load


def examples() -> dict[str, str]:
    """List the bundled scenarios.

    Returns
    -------
    dict
        The title of each, by its name.

    Examples
    --------
    >>> sirwave.examples()["sis"]
    'No immunity (SIS)'
    """
    return {
        name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in bundled().items()
    }


def new(name: str, output: PathLike | None = None, *, force: bool = False) -> list[Path]:
    """Copy a bundled scenario to edit, with the data files that belong to it.

    Parameters
    ----------
    name : str
    output : str or path, optional
        The new file; by default the scenario's name with .toml.
    force : bool
        Replace existing files.

    Returns
    -------
    list of Path
        What was written.

    Examples
    --------
    >>> [path.name for path in sirwave.new("sis", "mine.toml")]
    ['mine.toml']
    """
    if (known := match_name(name, bundled())) is None:
        raise InputError(f"{name} is not a bundled scenario. {suggest(name, bundled())}")
    target = output_path(output or f"{known}.toml", replace=force)
    copies = {target: bundled()[known]}
    stems = {known, *(Path(name).stem for name in load(bundled()[known]).files())}
    beside = (path for stem in stems for path in folder().glob(f"{stem}.*"))
    for source in sorted(path for path in beside if path.suffix != ".toml"):
        copy = target.with_name(source.name)
        if not (copy.is_file() and copy.read_bytes() == source.read_bytes()):
            copies[output_path(copy, replace=force)] = source
    for path, source in copies.items():
        with replacing(path) as draft:
            shutil.copyfile(source, draft)
    return list(copies)
