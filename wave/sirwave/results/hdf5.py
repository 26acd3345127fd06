"""Opening and creating sirwave's HDF5 files with care."""

from __future__ import annotations

import errno
import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.text import shorten
from sirwave.base.version import __version__
from sirwave.scenario.scenario import is_hdf5

FORMAT_VERSION = 3
_CHUNK_CACHE = {"rdcc_nslots": 101, "rdcc_nbytes": 2**20}
"""Every open dataset has its own, and a model with groups may have a thousand."""


def stamp(file: h5py.File, kind: str, scenario: str) -> None:
    file.attrs.update(
        format_version=FORMAT_VERSION, sirwave_version=__version__, kind=kind, scenario=scenario
    )


def mark_complete(file: h5py.File, complete: bool) -> None:
    # An integer, because netCDF readers know no boolean attributes.
    file.attrs["complete"] = np.int8(complete)


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Turn whatever a damaged file causes into one clear message."""
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        IndexError,
        AttributeError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{source}: is damaged or cut short ({shorten(str(error), 90)}). "
            "Run the scenario again."
        ) from error


def open_file(path: Path) -> h5py.File:
    """Open a result or a sweep, and refuse every other file."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such result file.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: cannot be read (permission denied).")
    if not is_hdf5(path):
        raise InputError(f"{path}: is not an HDF5 file. Make a result with: sirwave run SCENARIO")
    with reading(path):
        file = _open_unless_held(path)
        try:
            _check(file, path)
        except BaseException:
            file.close()
            raise
    return file


def _open_unless_held(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", **_CHUNK_CACHE)
    except OSError as error:
        if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise InputError(
                f"{path}: its file system cannot lock files. Set HDF5_USE_FILE_LOCKING=FALSE."
            ) from error
        if any(sign in str(error).lower() for sign in ("unable to lock", "already open")):
            raise InputError(
                f"{path}: another program has it open for writing. Close it there, or open it "
                "there for reading only."
            ) from error
        raise


def _check(file: h5py.File, path: Path) -> None:
    version = file.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or version < 1:
        raise InputError(f"{path}: is an HDF5 file, but not a sirwave result.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, from a newer sirwave. "
            f"This one ({__version__}) reads up to version {FORMAT_VERSION}; upgrade it."
        )
    if "kind" not in file.attrs:
        raise InputError(f"{path}: is an HDF5 file, but not a sirwave result.")

    def points_elsewhere(name: str, link: Any) -> str | None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        outside = item is None or (
            isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
        )
        return name if outside else None

    if name := file.visititems_links(points_elsewhere):
        raise InputError(
            f"{path}: {shorten(name)} points to another file, which sirwave never writes."
        )


class _PatientFile(io.FileIO):
    """Holds back a write error until HDF5 has closed the file, which it cannot do after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def creating(path: Path, image: bytes | memoryview = b"") -> Iterator[h5py.File]:
    """Write a new file, starting from the bytes of another if given. A full disk is an OSError."""
    with _PatientFile(path, "w+") as raw:
        try:
            raw.write(image)
            if not raw.error:
                with h5py.File(raw, "r+" if image else "w", **_CHUNK_CACHE) as file:
                    yield file
        finally:
            if raw.error:
                raise raw.error


def add_columns(
    group: h5py.Group, columns: Mapping[str, Array], index: h5py.Dataset, *, numbered: bool = False
) -> None:
    """Store a table with one row per run. A key can hold what the name of a dataset may not, so
    the attribute "names" lists both. Keys that are free text are `numbered`."""
    names = {key: str(n) if numbered else key.replace("/", "_") for n, key in enumerate(columns)}
    group.attrs["names"] = json.dumps(names)
    for name, key in {name: key for key, name in names.items()}.items():
        dataset = group.create_dataset(name, data=columns[key], compression="gzip")
        dataset.dims[0].attach_scale(index)
