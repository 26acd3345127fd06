"""How a model's compartments are split into groups and stages, and what the parts are called."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


def in_group(word: str, group: str) -> str:
    """Name a compartment or a parameter of one group. Dots would make it a table's key."""
    return f"{word}_{group.replace('.', '_')}"


class Stages(NamedTuple):
    compartment: str
    number: int
    exits: tuple[int, ...]
    """The flows that leave only from the last stage."""


@dataclass(frozen=True)
class Splitting:
    """A group is known by its index. With no groups, there is the one index 0, without a name."""

    compartments: tuple[str, ...]
    groups: tuple[str, ...] = ()
    stages: tuple[Stages, ...] = ()

    @property
    def indices(self) -> range:
        return range(len(self.groups) or 1)

    def in_group(self, word: str, group: int) -> str:
        return in_group(word, self.groups[group]) if self.groups else word

    def stages_of(self, compartment: str, group: int) -> tuple[str, ...]:
        whole = self.in_group(compartment, group)
        count = next((each.number for each in self.stages if each.compartment == compartment), 1)
        return tuple(f"{whole}_{n + 1}" for n in range(count)) if count > 1 else (whole,)

    def parts(self, compartment: str) -> tuple[str, ...]:
        return tuple(part for group in self.indices for part in self.stages_of(compartment, group))

    @cached_property
    def sums(self) -> dict[str, tuple[str, ...]]:
        """The sums over all groups come first."""
        names = self.compartments
        found = {name: self.parts(name) for name in names}
        found |= {self.in_group(c, g): self.stages_of(c, g) for c in names for g in self.indices}
        return {name: parts for name, parts in found.items() if parts != (name,)}

    @cached_property
    def origins(self) -> dict[str, tuple[str, int]]:
        """For each part, its compartment and its group."""
        pairs = ((name, group) for name in self.compartments for group in self.indices)
        return {part: pair for pair in pairs for part in self.stages_of(*pair)}

    @property
    def names(self) -> list[str]:
        """All that a scenario may call a compartment by, if it adds up the whole domain."""
        return list(dict.fromkeys([*self.compartments, *self.sums, *self.origins]))
