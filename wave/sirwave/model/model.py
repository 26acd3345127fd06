"""A model as data: compartments, and the flows between them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.base.coupling import MatrixCoupling
from sirwave.base.numbers import Array
from sirwave.model.expression import Expr, apply, name, part_mapper, parts_of, total
from sirwave.model.flow import Flow, FlowDiagram
from sirwave.model.roles import Roles, SplitRoles, reachable
from sirwave.model.splitting import Splitting


@dataclass(frozen=True)
class Model(FlowDiagram):
    """Everything else (the ODE, the PDE, R0, the spreading speed) is derived from this."""

    formulas: tuple[tuple[str, Expr], ...] = ()
    """The parameters that depend on the compartments, and so are really part of the rates."""
    group_flows: tuple[Flow, ...] = ()
    """As written, the flows whose ends are one group's, such as S_child to S_adult."""
    wholes: tuple[tuple[str, str], ...] = ()
    """For each such name in those flows, the compartment that it is a part of."""
    splitting: Splitting | None = None
    """If its groups or stages have been written out, how."""
    unsplit: Model | None = None
    """The model that they were written out from."""

    @property
    def as_written(self) -> Model:
        """The model as the scenario has it. Figures speak of its compartments."""
        return self.unsplit or self

    @property
    def groups(self) -> tuple[str, ...]:
        return self.splitting.groups if self.splitting else ()

    @property
    def sums(self) -> Mapping[str, tuple[str, ...]]:
        """The names that stand for a sum of compartments, such as S for S_young and S_old."""
        return self.splitting.sums if self.splitting else {}

    @property
    def named(self) -> list[str]:
        """The compartments as they are written, and then those of each group. No stage is one."""
        whole, splitting = self.as_written.compartments, self.splitting
        groups = range(len(self.groups))
        return [*whole, *(splitting.in_group(c, g) for c in whole for g in groups if splitting)]

    def of_group(self, compartments: Iterable[str], group: int) -> list[str]:
        """Pick the parts that belong to one group."""
        assert self.splitting is not None
        return [part for part in compartments if self.splitting.origins[part][1] == group]

    def summed(self, state: Array, names: Iterable[str]) -> Array:
        """From one row per compartment, make one for each of some compartments or sums."""
        return np.array([state[self.rows([each])].sum(axis=0) for each in names])

    def parts(self, names: Iterable[str]) -> list[str]:
        return [part for each in names for part in self.sums.get(each, [each])]

    def grouped(self, compartments: Iterable[str]) -> list[str]:
        """List some compartments, with a sum's name for all of its parts."""
        left, words = list(compartments), dict[str, str]()
        for whole, parts in self.sums.items():
            if {*parts} <= {*left} - {*words}:
                words |= dict.fromkeys(parts, whole)
        return list(dict.fromkeys(words.get(each, each) for each in left))

    def label(self, compartments: Iterable[str], between: str = " + ") -> str:
        return between.join(self.grouped(compartments))

    @property
    def curve_label(self) -> str:
        """The name of the epidemic curve."""
        return self.label(self.roles.reported)

    def flows_between(self, source: str | None, target: str | None) -> tuple[int, ...]:
        ends = [{*self.parts([end])} if end else {None} for end in (source, target)]
        flows = enumerate(self.flows)
        return tuple(n for n, flow in flows if flow.source in ends[0] and flow.target in ends[1])

    @cached_property
    def host_infections(self) -> tuple[int, ...]:
        """The flows that make new cases among the hosts."""
        flows = enumerate(self.flows)
        return tuple(
            n for n, f in flows if self.infects(f) and f.target in self.roles.infected_hosts
        )

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that the rates use besides the compartments."""
        flows = (*self.flows, *self.spelled_out.flows, *self.group_flows)
        used = frozenset().union(*(flow.rate.names for flow in flows))
        return used - {*self.compartments, *dict(self.wholes)}

    @cached_property
    def for_all_groups(self) -> Model:
        """The model in which the flows of single groups are flows of whole compartments.

        It says who is who. A flow between two groups of one compartment says nothing of that.
        """
        if not self.group_flows:
            return self.spelled_out
        wholes: dict[str | None, str] = dict(self.wholes)
        words = {part: name(whole) for part, whole in self.wholes}
        flows = (
            Flow(wholes.get(f.source), wholes.get(f.target), f.rate.substitute(words))
            for f in self.group_flows
        )
        onwards = (flow for flow in flows if flow.source != flow.target)
        return replace(self, flows=(*self.flows, *onwards), group_flows=()).spelled_out

    @cached_property
    def spelled_out(self) -> Model:
        """The model with its formulas written into its rates."""
        return self.substitute(dict(self.formulas)) if self.formulas else self

    @cached_property
    def roles(self) -> Roles:
        if self.splitting:
            return SplitRoles(self, self.splitting, self.as_written.roles)
        return Roles(self.for_all_groups)

    def rows(self, compartments: Iterable[str]) -> list[int]:
        return [self._row_of[part] for part in self.parts(compartments)]

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {compartment: row for row, compartment in enumerate(self.compartments)}

    @cached_property
    def infected_rows(self) -> list[int]:
        return self.rows(self.infected)

    @cached_property
    def felt_rows(self) -> list[int]:
        """The rows of the compartments that some rate depends on. The others only count hosts."""
        used = frozenset().union(*(flow.rate.names for flow in self.flows))
        return [row for row, compartment in enumerate(self.compartments) if compartment in used]

    @cached_property
    def reported_rows(self) -> list[int]:
        return self.rows(self.roles.reported)

    @cached_property
    def susceptible_rows(self) -> list[int]:
        return self.rows(self.roles.susceptible)

    @cached_property
    def stoichiometry(self) -> Array:
        """The matrix that turns the flows' rates into the compartments' derivatives."""
        matrix = np.zeros((len(self.compartments), len(self.flows)))
        for column, flow in enumerate(self.flows):
            for end, sign in ((flow.source, -1), (flow.target, 1)):
                if end in self._row_of:
                    matrix[self._row_of[end], column] += sign
        return matrix

    @cached_property
    def contacts(self) -> MatrixCoupling | None:
        """The matrix that the rates apply among the groups, once those are written out."""
        parts = parts_of((flow.rate for flow in self.flows), "matrix")
        return next((part.coupling for part in parts if part.coupling), None)

    @cached_property
    def averaged(self) -> list[Expr]:
        """Each near(X) that the rates use."""
        parts = parts_of((flow.rate for flow in self.flows), "near")
        return [part for part in parts if part.op == "near"]

    def with_averages(self, change: Callable[[Expr], Expr]) -> Model:
        """Put something else in the place of each near(X)."""
        if not self.averaged:
            return self
        changed = part_mapper(lambda part: part.op == "near", change)
        return self.with_rates([changed(flow.rate) for flow in self.flows])

    @cached_property
    def infects_at_a_distance(self) -> bool:
        return any(node.vanishes_with(*self.infected) for node in self.spelled_out.averaged)

    def with_rates(self, rates: list[Expr]) -> Model:
        pairs = zip(self.flows, rates, strict=True)
        return replace(self, flows=tuple(Flow(f.source, f.target, rate) for f, rate in pairs))

    def substitute(self, meanings: Mapping[str, Expr]) -> Model:
        """Replace names in every rate."""
        rates = [flow.rate.substitute(meanings) for flow in self.flows]
        return replace(self.with_rates(rates), formulas=())

    def with_extinction(self, density: Expr) -> Model:
        """Switch transmission off wherever the infected are fewer than `density`.

        At a distance, it is the place of those who infect that counts.
        """
        alive = apply("reaches", total(list(map(name, self.infected))), density)

        def at_source(part: Expr) -> Expr:
            if not part.vanishes_with(*self.infected):
                return part
            return (
                apply("near", apply("*", part.args[0], alive), *part.args[1:])
                if part.args
                else apply("*", part, alive)
            )

        at_each_source = part_mapper(lambda part: part.op in ("near", "name"), at_source)

        def switched(rate: Expr) -> Expr:
            near = (part for part in parts_of([rate], "near") if part.op == "near")
            if any(part.vanishes_with(*self.infected) for part in near):
                return at_each_source(rate)
            return apply("*", rate, alive)

        return self.with_rates(
            [switched(f.rate) if self.infects(f) else f.rate for f in self.flows]
        )

    @cached_property
    def root_flows(self) -> list[Flow]:
        """The flows such as sqrt(I), which vanish with their source but more slowly."""
        vanishing = (f for f in self.flows if f.source and f.rate.vanishes_with(f.source))
        return [f for f in vanishing if not f.rate.vanishes_with(f.source or "", linearly=True)]

    def with_finite_slopes(self, time: Expr) -> Model:
        """Let no root empty its source faster than within `time`.

        A root has no slope at zero, and every solver crawls as it comes near.
        """

        def capped(flow: Flow) -> Expr:
            return apply("min", flow.rate, apply("/", name(flow.source or ""), time))

        return self.with_rates([capped(f) if f in self.root_flows else f.rate for f in self.flows])


@functools.lru_cache(maxsize=4096)
def above_the_line(rate: Expr, within: str | None = None) -> frozenset[str]:
    """Return the names that a rate uses other than in a denominator; if given, `within` that."""
    if not rate.args:
        return frozenset() if within else rate.names
    parts = rate.args[:1] if rate.op == "/" else rate.args
    inside = None if rate.op == within else within
    return frozenset().union(*(above_the_line(part, inside) for part in parts))


def carriers(flows: Sequence[Flow], ill: str) -> set[str]:
    """Infer the infected compartments: those on a chain of causes from `ill` back to itself.

    That finds latent stages and vectors. It leaves out the recovered and the vaccinated, who cause
    no infection, and whoever is infected by contact.
    """
    ends = {end for flow in flows for end in (flow.source, flow.target) if end}
    causes: list[tuple[str, str]] = []
    exposed = set()
    for flow in flows:
        contacts = (above_the_line(flow.rate) & ends) - {flow.source}
        if contacts and flow.source != ill:
            exposed.add(flow.source)
        if flow.target:
            causes += [(cause, flow.target) for cause in contacts or ends & {flow.source}]

    def closure(links: list[tuple[str, str]]) -> set[str]:
        return reachable([ill], [link for link in links if link[1] not in exposed])

    return closure(causes) & closure([(b, a) for a, b in causes])
