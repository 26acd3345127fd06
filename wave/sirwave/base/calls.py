"""Showing the right call to someone who passed a scenario's changes in the wrong place."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import ParamSpec, TypeVar

from sirwave.base.errors import InputError
from sirwave.base.text import shorten

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class WrongCall(InputError, TypeError):
    pass


def takes_no_changes(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Wrap a function whose first argument is a scenario, and whose second is never a dict."""
    keywords = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        changes = {key: value for key, value in kwargs.items() if key not in keywords}
        for given in (*args[1:2], changes.pop("changes", None), kwargs.get("output")):
            if isinstance(given, Mapping):
                changes |= given
        if not changes:
            return function(*args, **kwargs)
        name = function.__name__
        scenario = repr(args[0]) if args and isinstance(args[0], str) else "scenario"
        raise WrongCall(
            f"sirwave.{name} takes {', '.join(keywords)}. Changes to a scenario go to load, as in "
            f"sirwave.{name}(sirwave.load({scenario}, {shorten(repr(changes))}))."
        )

    return checked
