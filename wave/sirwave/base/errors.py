"""The errors that sirwave raises on purpose."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

_MOST_LISTED = 60


class SirwaveError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(SirwaveError, ValueError):
    """A scenario, file or argument is wrong. The message has one line per mistake."""


class RunError(SirwaveError, RuntimeError):
    """The input was valid, but the work could not be finished."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the closest choice, or all of them if none is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]}?"
    more = f" and {len(by_lower) - _MOST_LISTED:,} more" if len(by_lower) > _MOST_LISTED else ""
    listed = ", ".join(list(by_lower.values())[:_MOST_LISTED])
    return f"Choose from: {listed}{more}." if by_lower else ""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the "{extra}" extra. '
            f'In the sirwave source folder, run: pip install ".[{extra}]"'
        ) from error


class Note(UserWarning):
    """Something that a user should know of a figure. The command line prints it as one line."""
