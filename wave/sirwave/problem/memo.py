"""What has been worked out for a problem. It saves time, and never changes a result."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

_MOST_RECENT, _RECENT_CELLS = 64, 400_000
Found = TypeVar("Found")


class Memo:
    def __init__(self, cells: int) -> None:
        self._room = max(min(_RECENT_CELLS / cells, _MOST_RECENT), 1)
        self._lasting: dict[str, Any] = {}
        self._recent: dict[Hashable, Any] = {}

    def lasting(self, key: str, make: Callable[[], Found]) -> Found:
        if key not in self._lasting:
            self._lasting[key] = make()
        return cast(Found, self._lasting[key])

    def recent(self, key: Hashable, make: Callable[[], Found]) -> Found:
        """For what may hold fields. On a large grid, only the latest are kept."""
        kept = self._recent
        kept[key] = found = kept.pop(key) if key in kept else make()
        while len(kept) > self._room:
            del kept[next(iter(kept))]
        return cast(Found, found)
