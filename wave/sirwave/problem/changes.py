"""How interventions change the coefficients."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sirwave.base.errors import InputError
from sirwave.model.expression import Expr, apply, number

_FEW_CHANGES, _ONE = 16, number(1)


@dataclass(frozen=True)
class Change:
    """One coefficient's new value, or its factor, over a period and where `where` holds."""

    # Changes that differ only in their times give the same terms.
    start: float = field(compare=False)
    end: float = field(compare=False)
    where: Expr | None
    kind: str
    key: str
    value: Expr
    entry: int = 0
    """The place of its intervention in the scenario, which is the order in which they apply."""

    def applied(self, old: Expr) -> Expr:
        new = apply("*", old, self.value) if self.kind == "scale" else self.value
        if self.where is None:
            return new
        if self.kind == "scale":
            return apply("*", old, apply("where", self.where, self.value, number(1)))
        return apply("where", self.where, new, old)


def in_force(changes: Iterable[Change], time: float) -> tuple[Change, ...]:
    return tuple(change for change in changes if change.start <= time < change.end)


def applied_in_turn(changes: Sequence[Change], old: Expr) -> Expr:
    """Apply the changes of one key. Many are combined in pairs, so that the tree stays shallow."""
    if len(changes) <= _FEW_CHANGES:
        return functools.reduce(lambda value, change: change.applied(value), changes, old)
    try:
        replaced, value, factor = _combined(changes)
        scaled = _product(old, factor)
        return apply("where", replaced, value, scaled) if replaced else scaled
    except InputError as error:
        raise InputError(
            f"{len(changes):,} interventions change {changes[0].key} at the same time, which is "
            "too many. Give the earlier ones an end, or give the value as a table."
        ) from error


def _combined(changes: Sequence[Change]) -> tuple[Expr | None, Expr, Expr]:
    """Return where the old value is replaced, by what, and the factor on it everywhere else."""
    if len(changes) == 1:
        (change,) = changes
        if change.kind == "scale":
            return None, _ONE, change.applied(_ONE)
        return change.where or _ONE, change.value, _ONE
    half = len(changes) // 2
    early, early_value, early_factor = _combined(changes[:half])
    late, late_value, late_factor = _combined(changes[half:])
    factor, carried = _product(early_factor, late_factor), _product(early_value, late_factor)
    if not (early and late) or late == _ONE:
        return late or early, late_value if late else carried, factor
    return apply("or", early, late), apply("where", late, late_value, carried), factor


def _product(one: Expr, other: Expr) -> Expr:
    return one if other == _ONE else apply("*", one, other)
