"""The files that GDAL looks for beside the one that it is given."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_STEM = "data"


def companions(path: Path) -> dict[str, Path]:
    """Map endings in lower case, such as ".prj" or ".tif.msk", to the files named like `path`."""
    stem = path.stem
    try:
        alike = [f for f in path.parent.iterdir() if f.name.lower().startswith(f"{stem.lower()}.")]
    except PermissionError:
        alike = [path]
    # Of two names that differ only in letter case, the one spelled like `path` counts.
    alike.sort(key=lambda file: (file.name.startswith(path.name), file.name.startswith(stem)))
    return {file.name[len(stem) :].lower(): file for file in alike if file.is_file()}


@contextmanager
def staged(path: Path, content: str | None = None) -> Iterator[Path]:
    """Yield a stand-in for a file, with a plain name and with its companions beside it.

    It has `content` in place of the file's own, if that is given. A symbolic link has the
    companions of both its ends.
    """
    with tempfile.TemporaryDirectory(prefix="sirwave-") as folder:
        files = companions(path.resolve()) | companions(path.absolute())
        stand_in = Path(folder, _STEM + path.suffix.lower())
        if content is not None:
            del files[stand_in.suffix]
            stand_in.write_text(content, "ascii")
        for ending, file in files.items():
            try:
                Path(folder, _STEM + ending).symlink_to(file)
            except OSError:  # Windows lets few users make links.
                shutil.copyfile(file, Path(folder, _STEM + ending))
        yield stand_in


def starts_with(path: Path, *signatures: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(max(map(len, signatures))).startswith(signatures)
