"""The generator of the reaction loop: one Euler stage of a model's flows along a row.

Each flow moves an amount from its source to its target, but never more than is there. That
keeps the total, keeps every value non-negative, and stops a constant outflow when its source is
empty. What a flow could not move counts as an error of the step, which then gets shorter.
"""

from __future__ import annotations

from collections.abc import Collection

from sirwave.compiler.assembly import (
    LANES,
    POINTER,
    WHOLE,
    Code,
    Register,
    Variable,
    choose,
    least,
    most,
)
from sirwave.compiler.vector_code import Vectors, packed_matrix
from sirwave.model.kinetics import guarded
from sirwave.model.sliding import AHEAD, moved
from sirwave.terms.reaction import Reaction

SMALL_SHARE = 1e-3
"""Errors are relative, except in values below this share of their compartment's largest."""
_LARGE_MODEL = 16
"""With more compartments, quicker forms of the loop are not worth the time to compile them."""


def reaction_source(reaction: Reaction, movers: Collection[int]) -> str:
    """Write the loop, which returns the bits of the largest share that was withheld.

    The rows `movers` have already been moved from `source` into `target`. The others lie at
    `still`, and change in place. No operations are fused, so that a cell's result does not depend
    on its place in a row.
    """
    if (key := frozenset(movers)) not in reaction.shared:
        reaction.shared[key] = _source(reaction, movers)
    return str(reaction.shared[key])


def _source(reaction: Reaction, movers: Collection[int]) -> str:
    row = _Row(reaction, movers)
    code, is_large = row.code, len(reaction.model.compartments) > _LARGE_MODEL
    whole = 0 if is_large else row.count & -LANES
    # A flow that is too fast for one stage is so for all, and the first can speak for them.
    is_first = row.stage.equals(0)
    for audited in () if is_large else (True, False):
        with (
            code.when(is_first if audited else row.stage.differs(0)),
            code.loop(0, whole, LANES) as i,
        ):
            row.react(i, None, audited=audited)
    with code.loop(whole, row.count, LANES) as i:
        row.react(i, code.lanes_below(row.count - i), audited=True)
    return code.finished(choose(is_first, code.largest(row.worst.get()), 0))


class _Row:
    def __init__(self, reaction: Reaction, movers: Collection[int]) -> None:
        self.code = code = Code([*[POINTER] * 4, *[WHOLE] * 7])
        work, small, scalars, fields, source, target, still, pitch, self.count, self.stage, cell = (
            code.arguments
        )
        self._reaction, self._rows = (
            reaction,
            {name: n for n, name in enumerate(reaction.model.compartments)},
        )
        self._before, self._after = (
            [
                work + (start if row in movers else still) + row * pitch
                for row in self._rows.values()
            ]
            for start in (source, target)
        )
        self._movers = movers
        # `scalars` holds, per stage, the stage's length, the size of a field, and then the slots.
        self._length, sheet, *slots = (
            (scalars + self.stage + n).load() for n in range(2 + len(reaction.scalars))
        )
        self._slots = dict(zip(reaction.scalars, slots, strict=True))
        # The contact matrix of the groups lies just before those.
        self._matrix = scalars - len(packed_matrix(reaction.model.contacts))
        names = enumerate([*reaction.fields, *reaction.averaged])
        self._fields = {name: fields + cell + n * sheet.cast("fptosi", WHOLE) for n, name in names}
        self._weights = [SMALL_SHARE / (small + row).load() for row in self._rows.values()]
        self.worst = Variable(code.vector(0, WHOLE))

    def react(self, i: Register, mask: Register | None, *, audited: bool) -> None:
        """A compartment's name stands for the state that gives the rates; `new` is the next."""
        reaction, rows, new = self._reaction, self._rows, list[Register]()
        known = {**self._slots, AHEAD: self._length}
        for name, row in rows.items():
            known[name] = (self._before[row] + i).vector(mask)
            new.append((self._after[row] + i).vector(mask) if row in self._movers else known[name])
            known[moved(name)] = new[row]
        value_of = Vectors(
            self.code,
            lambda name: known[name] if name in known else (self._fields[name] + i).vector(mask),
            self._matrix,
        )
        for step, expr in reaction.sliding.steps.items():
            known[step] = value_of(guarded(expr))
        flows, withheld = reaction.sliding.model.flows, self.code.vector(0.0)

        def turn(index: int) -> tuple[bool, int]:
            """Inflows come before outflows, and constant outflows take what the others leave."""
            return bool(reaction.unbounded[index]), rows.get(flows[index].source or "", -1)

        for index in sorted(range(len(flows)), key=turn):
            flow = flows[index]
            source, target = rows.get(flow.source or ""), rows.get(flow.target or "")
            wanted = amount = self._length * value_of(guarded(flow.rate))
            if target is not None and reaction.signed[index]:
                amount = most(amount, 0 - new[target])
                wanted = amount if reaction.reversible[index] else wanted
            if source is not None:
                amount = least(amount, new[source])
                new[source] -= amount
            if target is not None:
                new[target] += amount
            if audited and not reaction.unbounded[index]:
                withheld += (
                    abs(wanted - amount) * self._weights[rows[flow.source or flow.target or ""]]
                )
        for place, value in zip(self._after, new, strict=True):
            (place + i).store(value, mask)
        if audited:
            self.worst.raise_to(withheld.bits if mask is None else choose(mask, withheld.bits, 0))
