"""Writing files so that a failure or a second writer never harms what is there."""

from __future__ import annotations

import errno
import os
import secrets
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol, TypeAlias
from weakref import WeakSet

from sirwave.base.errors import InputError, RunError

PathLike: TypeAlias = str | os.PathLike[str]
FIGURE_ENDINGS = (".png", ".svg", ".pdf")


class Reader(Protocol):
    def release(self, path: Path) -> None:
        """If it holds that file open, go on with a copy of it."""


READERS: WeakSet[Reader] = WeakSet()
"""The readers in this process that hold a file open. Windows cannot replace such a file."""


def output_path(name: PathLike, suffixes: Sequence[str] = (), *, replace: bool = True) -> Path:
    """Check a name to write to, before the work that fills it is done."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"The output must be the name of a file, not a {type(name).__name__}.")
    path = Path(name).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Choose another name.")
    if path.exists() and not replace:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")
    return path.resolve() if path.is_symlink() else path


def beside(path: Path, ending: str) -> Path:
    """Name a companion file: `wave.h5` and `.partial` give `wave.h5.partial`."""
    return path.with_name(path.name + ending)


def guard_like(work: Path, path: Path) -> None:
    """Let no one else read the work in progress on `path` who may not read `path` itself."""
    _copy_access(work, path, also=stat.S_IRUSR | stat.S_IWUSR)


def _copy_access(target: Path, model: Path, also: int = 0) -> None:
    """Copy the group, owner and mode, each as far as the user and the file system allow."""
    with suppress(OSError):
        status = model.stat()
        if hasattr(os, "chown"):
            with suppress(OSError):
                os.chown(target, -1, status.st_gid)
                os.chown(target, status.st_uid, -1)
        target.chmod(status.st_mode & 0o777 | also)


@contextmanager
def replacing(path: Path, draft: Path | None = None) -> Iterator[Path]:
    """Yield a draft to write; it takes the place of `path` only if all goes well.

    A file that is replaced keeps its permissions.
    """
    draft = draft or path.with_name(f".{path.stem}.{secrets.token_hex(4)}{path.suffix}")
    try:
        if path.exists():
            draft.touch(0o600)
            guard_like(draft, path)
        yield draft
        if path.exists():
            # Otherwise a power cut could keep the new name and lose both contents.
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            _copy_access(draft, path)
        try:
            draft.replace(path)
        except PermissionError:
            for reader in list(READERS):
                reader.release(path)
            draft.replace(path)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_error(path: Path, error: OSError) -> RunError:
    """Say why a file cannot be written, and what to do about it."""
    remedy = ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = " Make room on the disk."
    elif isinstance(error, PermissionError) and path.exists():
        remedy = " If another program has the file open, close it there."
    return RunError(f"{path}: cannot be written ({error.strerror or error}).{remedy}")


@contextmanager
def only_writer(path: Path) -> Iterator[None]:
    """Hold the right to write `path`. The system gives it up if the process dies."""
    import filelock

    marker = beside(path, ".lock")
    lock = filelock.FileLock(marker, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout as error:
        raise InputError(
            f"Another run is writing {path}. Wait for it, or choose another name."
        ) from error
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from error
    try:
        yield
    finally:
        # Removed while still held: filelock retries a lock that it won on a removed file.
        with suppress(OSError):
            marker.unlink()
        lock.release()
