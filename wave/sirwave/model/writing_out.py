"""Groups and stages written out into an ordinary model, which is all that a solver ever sees."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from sirwave.base.coupling import MatrixCoupling
from sirwave.model.definitions import formulas
from sirwave.model.expression import SHARE, Expr, apply, name, number, rows_of_product, total
from sirwave.model.flow import Flow
from sirwave.model.model import Model
from sirwave.model.operators import EACH
from sirwave.model.roles import reachable
from sirwave.model.splitting import Splitting

_OF_A_GROUP = {EACH, SHARE.op, "contacts"}


def differs_by_group(expr: Expr) -> bool:
    """Whether an expanded expression has no meaning for all groups together."""
    return not expr.ops.isdisjoint(_OF_A_GROUP)


def contact_key(row: int, column: int) -> str:
    return f"groups.contacts.{row}.{column}"


def contact_entry(key: str) -> tuple[int, int] | None:
    """Undo `contact_key`."""
    found = re.fullmatch(r"groups\.contacts\.(\d+)\.(\d+)", key)
    return found and (int(found[1]), int(found[2]))


def _share_key(group: int) -> str:
    return f"groups.shares.{group}"


@dataclass(frozen=True, eq=False)
class Writer:
    unsplit: Model
    splitting: Splitting
    shares: tuple[float, ...]
    definitions: Mapping[str, Expr]
    """As the scenario has them."""
    contacts: MatrixCoupling
    """The entries that never change. Each of the others is 0 here, and has a definition."""
    changed_by_group: Collection[str] = ()
    """The keys that an intervention changes in some groups only."""

    def _dependent(self, keys: Collection[str]) -> set[str]:
        uses = [(word, key) for key, expr in self.definitions.items() for word in expr.names]
        return {key for key in reachable(keys, uses) if key in self.definitions and "." not in key}

    @cached_property
    def _without_total(self) -> set[str]:
        return self._dependent([k for k, e in self.definitions.items() if differs_by_group(e)])

    @cached_property
    def _varied(self) -> set[str]:
        """The parameters that each group has its own of."""
        own = [*self._without_total, *self.changed_by_group, *self.splitting.compartments]
        return self._dependent(own) if self.splitting.groups else set()

    def needs_a_group(self, expr: Expr) -> bool:
        return differs_by_group(expr) or not expr.names.isdisjoint(self._without_total)

    @cached_property
    def _of_some_groups(self) -> set[str]:
        return self._dependent([*self._without_total, *self.changed_by_group])

    def varies_by_group(self, expr: Expr) -> bool:
        """Whether it needs a group, or comes to differ by group through an intervention."""
        return differs_by_group(expr) or not expr.names.isdisjoint(self._of_some_groups)

    @cached_property
    def formulas_by_group(self) -> dict[str, Expr]:
        """The parameters that differ by group and depend on the compartments."""
        found = formulas(self.definitions, self.splitting.compartments).items()
        return {key: expr for key, expr in found if key in self._of_some_groups}

    @cached_property
    def _totals(self) -> dict[str, Expr]:
        return {key: total(list(map(name, parts))) for key, parts in self.splitting.sums.items()}

    def for_all(self, expr: Expr) -> Expr:
        """Write an expression in which a compartment is the sum over the groups."""
        return expr.substitute(self._totals)

    @cached_property
    def _own_names(self) -> list[dict[str, Expr]]:
        splitting = self.splitting
        words = [*self._varied, *splitting.compartments]
        return [
            {word: self.for_all(name(splitting.in_group(word, group))) for word in words}
            for group in splitting.indices
        ]

    def for_group(self, expr: Expr, group: int) -> Expr:
        """Write an expression in which a compartment is the group's own."""
        return self._for_group(expr, group)

    @cached_property
    def _for_group(self) -> functools._lru_cache_wrapper[Expr]:
        @functools.cache
        def written(expr: Expr, group: int) -> Expr:
            if not differs_by_group(expr):
                return expr.substitute(self._own_names[group])
            if expr.op == EACH:
                return written(expr.args[group], group)
            if expr.op == SHARE.op:
                return name(_share_key(group))
            if expr.op == "contacts":
                return contacts_with(expr.args[0])[group]
            return apply(expr.op, *(written(arg, group) for arg in expr.args))

        @functools.cache
        def contacts_with(expr: Expr) -> list[Expr]:
            values = [written(expr, group) for group in self.splitting.indices]
            sums = [[row] for row in rows_of_product(self.contacts, values)]
            for key in self.definitions:
                if entry := contact_entry(key):
                    sums[entry[0]].append(apply("*", name(key), values[entry[1]]))
            return list(map(total, sums))

        return written

    def value_for(self, expr: Expr, group: int) -> Expr:
        """The same for an expanded expression that uses no contacts, and is to stay expanded."""
        return self.for_group(expr, group).substitute(self._shares)

    @cached_property
    def _shares(self) -> dict[str, Expr]:
        return {_share_key(group): number(share) for group, share in enumerate(self.shares)}

    def keys(self, key: str, group: int | None = None) -> list[tuple[str, int | None]]:
        """List what a key has become, in one group or in all. Each comes with its group."""
        splitting, (table, _, rest) = self.splitting, key.partition(".")
        compartment, dot, entry = rest.partition(".")
        groups = splitting.indices if group is None else [group]
        if table not in ("contact", "groups") and compartment in splitting.compartments:
            parts = ((part, g) for g in groups for part in splitting.stages_of(compartment, g))
            return [(f"{table}.{part}{dot}{entry}", g) for part, g in parts]
        own = [(splitting.in_group(key, g), g) for g in groups] if key in self._varied else []
        return [*own, *([(key, None)] if group is None and key not in self._without_total else [])]

    @cached_property
    def written_definitions(self) -> dict[str, Expr]:
        found = dict(self._shares)
        for key, expr in self.definitions.items():
            for new, group in self.keys(key):
                # In a movement, what crowds a host is everyone. A kernel names its own scale.
                old_table, new_table = (each.rpartition(".")[0] for each in (key, new))
                moved = {
                    w: name(w.replace(old_table, new_table, 1)) for w in expr.names if "." in w
                }
                own = expr if "." not in key and group is not None else self.for_all(expr)
                found[new] = own if group is None else self.for_group(own.substitute(moved), group)
        return found

    @cached_property
    def model(self) -> Model:
        splitting, written = self.splitting, self.unsplit
        compartments = tuple(splitting.origins)
        flows = (
            each
            for index in range(len(written.flows))
            for group in splitting.indices
            for each in self._flows(index, group)
        )
        return Model(
            compartments,
            tuple(part for each in written.infected for part in splitting.parts(each)),
            (*flows, *(each for flow in written.group_flows for each in self._group_flow(flow))),
            tuple(part for each in written.susceptible for part in splitting.parts(each)),
            tuple(formulas(self.written_definitions, compartments).items()),
            splitting=splitting,
            unsplit=written,
        )

    def _group_flow(self, flow: Flow) -> Iterator[Flow]:
        """Its compartments are totals. A host who only changes group stays in the same stage."""
        splitting, wholes = self.splitting, dict(self.unsplit.wholes)
        sources, targets = (
            splitting.sums.get(end, (end,)) if end else (None,)
            for end in (flow.source, flow.target)
        )
        group = splitting.origins[sources[0] or targets[0] or ""][1]

        def written(rate: Expr) -> Expr:
            return self.for_group(self.for_all(rate.substitute(self._formulas)), group)

        if len(sources) == 1:
            yield Flow(sources[0], targets[0], written(flow.rate))
            return
        per_head = written(_per_head(flow.rate, name(flow.source or "")))
        stays = wholes.get(flow.source or "") == wholes.get(flow.target or "")
        for stage, source in enumerate(sources):
            rate = apply("*", per_head, name(source or ""))
            yield Flow(source, targets[stage if stays else 0], rate)

    @cached_property
    def _formulas(self) -> dict[str, Expr]:
        return dict(self.unsplit.formulas)

    def _flows(self, index: int, group: int) -> Iterator[Flow]:
        splitting = self.splitting
        flow = self.unsplit.flows[index]
        target = flow.target and splitting.stages_of(flow.target, group)[0]
        stages = splitting.stages_of(flow.source, group) if flow.source else (None,)
        if len(stages) == 1:
            yield Flow(stages[0], target, self.for_group(flow.rate, group))
            return
        per_head = _per_head(flow.rate, name(flow.source or ""))
        is_the_stay = any(index in each.exits for each in splitting.stages)
        for stage, following in zip(stages, [*stages[1:], target], strict=True):
            rate = apply("*", self.for_group(per_head, group), name(stage or ""))
            if is_the_stay:
                yield Flow(stage, following, apply("*", number(len(stages)), rate))
            else:
                yield Flow(stage, target, rate)


def _per_head(rate: Expr, source: Expr) -> Expr:
    """Divide a rate by its source, by cancelling where that is a factor of it."""

    def cancelled(expr: Expr) -> Expr | None:
        if expr == source:
            return number(1)
        if expr.op in ("*", "/") and (first := cancelled(expr.args[0])):
            return apply(expr.op, first, expr.args[1])
        if expr.op == "*" and (second := cancelled(expr.args[1])):
            return expr.args[0] if second == number(1) else apply("*", expr.args[0], second)
        if expr.op in ("+", "-"):
            first, second = map(cancelled, expr.args)
            return first and second and apply(expr.op, first, second)
        return None

    return cancelled(rate) or apply("/", rate, source)
