"""A scenario as the page's controls have left it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from sirwave.explorer.edits import Changes, undoing
from sirwave.scenario.choosing.individuals import seeded
from sirwave.scenario.scenario import Scenario


@dataclass(frozen=True)
class Draft:
    choice: str
    """The entry of the page's list that was opened."""
    opened: Scenario
    scenario: Scenario
    changes: Changes = field(default_factory=dict)
    """All that leads from `opened` to `scenario`."""
    undo: tuple[Changes, ...] = ()
    """What takes back each outbreak or barrier that was drawn."""

    @classmethod
    def of(cls, choice: str, opened: Scenario) -> Draft:
        opened = seeded(opened)
        return cls(choice, opened, opened)

    @property
    def is_changed(self) -> bool:
        return self.scenario != self.opened

    def changed(self, changes: Changes, *, drawn: bool = False) -> Draft:
        earlier = {key: value for key, value in self.changes.items() if key not in changes}
        return replace(
            self,
            scenario=self.scenario.with_values(changes),
            changes=earlier | changes,
            undo=(*self.undo, undoing(self.scenario, changes)) if drawn else self.undo,
        )

    def undone(self) -> Draft:
        return replace(self.changed(self.undo[-1]), undo=self.undo[:-1]) if self.undo else self

    def continuing(self, earlier: Draft) -> Draft:
        """Make another draft's changes again. Its file may have been edited since."""
        return replace(self.changed(earlier.changes), undo=earlier.undo)
