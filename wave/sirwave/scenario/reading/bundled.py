"""The example scenarios that run by name."""

from __future__ import annotations

from pathlib import Path


def folder() -> Path:
    """Return where they are: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[2]
    installed = package / "scenarios"
    return installed if installed.is_dir() else package.parent.parent / "scenarios"


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder().glob("*.toml"))}
