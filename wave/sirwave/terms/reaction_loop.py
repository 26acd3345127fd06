"""The generator of the reaction loop: one Euler stage of a model's flows along a row.

Each flow moves an amount from its source to its target, but never more than is there. That
keeps the total, keeps every value non-negative, and stops a constant outflow when its source is
empty. What a flow could not move counts as an error of the step, which then gets shorter.
"""

from __future__ import annotations

from collections.abc import Collection

from sirwave.compiler.vector_code import (
    DECLARATIONS,
    LANES,
    TRUTHS,
    VECTOR,
    WHOLE,
    Assembled,
    VectorCode,
    literal,
)
from sirwave.model.kinetics import guarded
from sirwave.model.sliding import AHEAD, moved
from sirwave.terms.reaction import Reaction

SMALL_SHARE = 1e-3
"""Errors are relative, except in values below this share of their compartment's largest."""
_LARGE_MODEL = 16
"""With more compartments, quicker forms of the loop are not worth the time to compile them."""

_ARGUMENTS = (
    "ptr %work, ptr %small, ptr %scalars, ptr %fields, i64 %source, i64 %target, i64 %still, "
    "i64 %pitch, i64 %count, i64 %stage, i64 %cell"
)
# `scalars` holds, per stage, the stage's length, the size of a field, and then the slots.
_LOOP = f"""
define internal i64 @{{name}}({_ARGUMENTS}, i64 %first, i64 %last) noinline {{{{
entry:
  %slots = getelementptr double, ptr %scalars, i64 %stage
  %sheet.at = getelementptr double, ptr %slots, i64 1
  %sheet.real = load double, ptr %sheet.at
  %sheet = fptosi double %sheet.real to i64
  {{before}}
  %any = icmp slt i64 %first, %last
  br i1 %any, label %cells, label %done
cells:
  %i = phi i64 [%first, %entry], [%next, %cells]
  %worst = phi {WHOLE} [zeroinitializer, %entry], [{{worst}}, %cells]
  {{body}}
  %next = add i64 %i, {LANES}
  %more = icmp slt i64 %next, %last
  br i1 %more, label %cells, label %done
done:
  %all = phi {WHOLE} [zeroinitializer, %entry], [{{worst}}, %cells]
  %most = call i64 @llvm.vector.reduce.smax.v{LANES}i64({WHOLE} %all)
  ret i64 %most
}}}}
"""
# A flow that is too fast for one stage is so for all, and the first can speak for them.
_ENTRY = f"""
{DECLARATIONS}
declare i64 @llvm.vector.reduce.smax.v{LANES}i64({WHOLE})
declare i64 @llvm.smax.i64(i64, i64)
declare {WHOLE} @llvm.smax.v{LANES}i64({WHOLE}, {WHOLE})
declare {VECTOR} @llvm.masked.load.v{LANES}f64.p0(ptr, i32, {TRUTHS}, {VECTOR})
declare void @llvm.masked.store.v{LANES}f64.p0({VECTOR}, ptr, i32, {TRUTHS})

define i64 @react({_ARGUMENTS}) {{{{
  %whole = and i64 %count, {{whole}}
  %audits = icmp eq i64 %stage, 0
  %loop = select i1 %audits, ptr @{{audited}}, ptr @{{plain}}
  %one = call i64 %loop({_ARGUMENTS}, i64 0, i64 %whole)
  %other = call i64 @rest({_ARGUMENTS}, i64 %whole, i64 %count)
  %worst = call i64 @llvm.smax.i64(i64 %one, i64 %other)
  %result = select i1 %audits, i64 %worst, i64 0
  ret i64 %result
}}}}
"""


def reaction_source(reaction: Reaction, movers: Collection[int]) -> str:
    """Write the loop.

    The rows `movers` have already been moved from `source` into `target`. The others lie at
    `still`, and change in place. `small` holds the value that counts as small in each compartment.
    """
    rest = _Loop(reaction, movers, audited=True, masked=True).text("rest")
    if len(reaction.model.compartments) > _LARGE_MODEL:
        return rest + _ENTRY.format(whole=0, audited="rest", plain="rest")
    audited = _Loop(reaction, movers, audited=True, masked=False).text("audited")
    plain = _Loop(reaction, movers, audited=False, masked=False).text("plain")
    return rest + audited + plain + _ENTRY.format(whole=-LANES, audited="audited", plain="plain")


def build(source: str) -> Assembled:
    return Assembled(source, "react")


class _Loop:
    """With `masked`, the last cells need not fill a vector."""

    def __init__(
        self, reaction: Reaction, movers: Collection[int], *, audited: bool, masked: bool
    ) -> None:
        self._reaction, self._movers, self._audited = reaction, movers, audited
        self._rows = {name: row for row, name in enumerate(reaction.model.compartments)}
        self._code, self._values = VectorCode(self._named), dict[str, str]()
        self._mask: str | None = None
        self._masked = masked

    def text(self, name: str) -> str:
        code, weights = self._code, []
        for row in self._rows.values() if self._audited else ():
            small = code.put(f"load double, ptr {self._place('%small', row)}")
            weights.append(code.put(f"fdiv double {literal(SMALL_SHARE)}, {small}"))
        before = len(code.lines)
        if self._masked:
            lanes = ", ".join(f"i64 {lane}" for lane in range(LANES))
            left = code.spread(code.put("sub i64 %last, %i"), "i64")
            self._mask = code.put(f"icmp sgt {WHOLE} {left}, <{lanes}>")
        withheld, worst = self._cells(weights), "%worst"
        if withheld:
            bits = code.put(f"bitcast {VECTOR} {withheld} to {WHOLE}")
            if self._mask:
                bits = code.put(
                    f"select {TRUTHS} {self._mask}, {WHOLE} {bits}, {WHOLE} zeroinitializer"
                )
            worst = code.put(f"call {WHOLE} @llvm.smax.v{LANES}i64({WHOLE} %worst, {WHOLE} {bits})")
        lines = ("\n  ".join(part) for part in (code.lines[:before], code.lines[before:]))
        return _LOOP.format(name=name, before=next(lines), body=next(lines), worst=worst)

    def _place(self, array: str, index: int | str) -> str:
        return self._code.put(f"getelementptr double, ptr {array}, i64 {index}")

    def _cells_of(self, array: str, start: str, row: int, pitch: str = "%pitch") -> str:
        offset = self._code.put(f"mul i64 {pitch}, {row}")
        return self._place(self._place(self._place(array, start), offset), "%i")

    def _load(self, place: str) -> str:
        if not self._mask:
            return self._code.put(f"load {VECTOR}, ptr {place}, align 8")
        arguments = f"ptr {place}, i32 8, {TRUTHS} {self._mask}, {VECTOR} zeroinitializer"
        return self._code.put(f"call {VECTOR} @llvm.masked.load.v{LANES}f64.p0({arguments})")

    def _store(self, value: str, place: str) -> None:
        line = f"store {VECTOR} {value}, ptr {place}, align 8"
        if self._mask:
            arguments = f"{VECTOR} {value}, ptr {place}, i32 8, {TRUTHS} {self._mask}"
            line = f"call void @llvm.masked.store.v{LANES}f64.p0({arguments})"
        self._code.lines.append(line)

    def _scalar(self, index: int) -> str:
        return self._code.spread(self._code.put(f"load double, ptr {self._place('%slots', index)}"))

    def _named(self, name: str) -> str:
        reaction = self._reaction
        if name in self._values:
            return self._values[name]
        if name in reaction.scalars:
            return self._scalar(2 + list(reaction.scalars).index(name))
        field = [*reaction.fields, *reaction.averaged].index(name)
        return self._load(self._cells_of("%fields", "%cell", field, "%sheet"))

    def _cells(self, weights: list[str]) -> str | None:
        """Write the work on some cells, and return what was withheld in each.

        A compartment's name stands for the state that gives the rates; `new` is the one after.
        """
        reaction, code, rows, new = self._reaction, self._code, self._rows, {}
        for name, row in rows.items():
            start = "%source" if row in self._movers else "%still"
            self._values[name] = new[row] = self._load(self._cells_of("%work", start, row))
            if row in self._movers:
                new[row] = self._load(self._cells_of("%work", "%target", row))
            self._values[moved(name)] = new[row]
        self._values[AHEAD] = length = self._scalar(0)
        for step, expr in reaction.sliding.steps.items():
            self._values[step] = code.value(guarded(expr))
        flows, withheld = reaction.sliding.model.flows, None

        def turn(index: int) -> tuple[bool, int]:
            """Inflows come before outflows, and constant outflows take what the others leave."""
            return bool(reaction.unbounded[index]), rows.get(flows[index].source or "", -1)

        for index in sorted(range(len(flows)), key=turn):
            flow = flows[index]
            source, target = rows.get(flow.source or ""), rows.get(flow.target or "")
            wanted = amount = code.apply("*", length, code.value(guarded(flow.rate)))
            if target is not None and reaction.signed[index]:
                amount = code.apply("max", amount, code.apply("neg", new[target]))
                wanted = amount if reaction.reversible[index] else wanted
            if source is not None:
                amount = code.apply("min", amount, new[source])
                new[source] = code.apply("-", new[source], amount)
            if target is not None:
                new[target] = code.apply("+", new[target], amount)
            if self._audited and not reaction.unbounded[index]:
                weight = code.spread(weights[rows[flow.source or flow.target or ""]])
                error = code.apply("*", code.apply("abs", code.apply("-", wanted, amount)), weight)
                withheld = code.apply("+", withheld, error) if withheld else error
        for row, value in new.items():
            self._store(
                value, self._cells_of("%work", "%target" if row in self._movers else "%still", row)
            )
        return withheld
