"""Who is who in a model: which compartments form a population, and which of those are the hosts.

All of it is read from the flows, so the order of the compartments never matters. Nor do their
names, except that a compartment called S or I is taken at its word.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import TypeAlias, TypeVar

from sirwave.model.flow import Flow, FlowDiagram
from sirwave.model.splitting import Splitting

Population: TypeAlias = frozenset[str]
Node = TypeVar("Node")


def reachable(start: Iterable[Node], links: Collection[tuple[Node, Node]]) -> set[Node]:
    """Return `start` and all that lies downstream of it."""
    reached = set(start)
    while more := {after for before, after in links if before in reached} - reached:
        reached |= more
    return reached


def _connected(nodes: Iterable[Node], links: Collection[tuple[Node, Node]]) -> list[set[Node]]:
    both_ways = [*links, *((after, before) for before, after in links)]
    parts: list[set[Node]] = []
    for node in nodes:
        if not any(node in part for part in parts):
            parts.append(reachable([node], both_ways))
    return parts


class Roles:
    def __init__(self, model: FlowDiagram) -> None:
        self._model = model
        self._links = [(f.source, f.target) for f in model.flows if f.source and f.target]
        self._infections = [f for f in model.flows if f.source and model.infects(f)]

    def _ordered(self, names: Collection[str | None]) -> tuple[str, ...]:
        return tuple(name for name in self._model.compartments if name in names)

    @cached_property
    def populations(self) -> list[Population]:
        """The sets of compartments between which individuals flow: an age group, or a vector."""
        return list(map(frozenset, _connected(self._model.compartments, self._links)))

    def population_of(self, compartment: str) -> Population:
        return next(each for each in self.populations if compartment in each)

    @cached_property
    def infectable(self) -> tuple[str, ...]:
        """Every class that infection draws from, in hosts and vectors alike."""
        named = {"S", *self._model.susceptible} - {*self._model.infected}
        return self._ordered(named | {flow.source for flow in self._infections})

    def _drivers(self, flow: Flow) -> set[str]:
        """Return the infected who bring a flow about, as opposed to only being counted in N."""
        infected = {*self._model.infected}
        used = flow.rate.names & infected
        return {name for name in used if not flow.rate.vanishes_with(*infected - {name})}

    @cached_property
    def _causes(self) -> list[tuple[str, str]]:
        """Pairs of an infected compartment and one in which it makes new infections."""
        flows = filter(self._model.infects, self._model.flows)
        return [(name, flow.target or "") for flow in flows for name in self._drivers(flow)]

    def _infectors(self, population: Population) -> set[Population]:
        """Return the populations that infect one, directly or through a reservoir."""
        living = frozenset().union(*map(self.population_of, self.infectable))
        backwards = [(after, before) for before, after in (*self._causes, *self._links)]
        direct = {before for before, after in self._causes if after in population}
        sources = reachable(direct, [link for link in backwards if link[0] not in living])
        return {self.population_of(name) for name in sources & living}

    @cached_property
    def species(self) -> list[Population]:
        """The populations that can be infected, with those joined that may be added up.

        Groups of one species each pass the infection on among themselves. A vector only gets it
        from its host and gives it back, so neither is joined to the other.
        """
        sources = {p: self._infectors(p) for p in map(self.population_of, self.infectable)}

        def alike(one: Population, other: Population) -> bool:
            if one in sources[one] or other in sources[other]:
                return one in sources[one] and other in sources[other]
            return bool(sources[one] & sources[other]) and other not in sources[one]

        links = [(one, other) for one in sources for other in sources if alike(one, other)]
        return [frozenset().union(*part) for part in _connected(sources, links)]

    @cached_property
    def hosts(self) -> Population:
        """The compartments that figures speak of. All, if no species stands out from the rest."""
        model = self._model
        if model.susceptible:
            return frozenset().union(*map(self.population_of, model.susceptible))

        def marks(species: Population) -> tuple[bool, ...]:
            spreads_alone = any({before, after} <= species for before, after in self._causes)
            recovers = bool(species - {*model.infected, *self.infectable})
            return "S" in species, "I" in species, spreads_alone, recovers

        best = max(map(marks, self.species), default=())
        leading = [species for species in self.species if marks(species) == best]
        if len(leading) == 1 and not leading[0].isdisjoint(model.infected):
            return leading[0]
        return frozenset(model.compartments)

    @cached_property
    def outsiders(self) -> tuple[str, ...]:
        """The vectors, reservoirs and tallies: whatever has flows, and is no part of the hosts."""
        ends = {end for flow in self._model.flows for end in (flow.source, flow.target)}
        return self._ordered(ends - self.hosts)

    @cached_property
    def counted(self) -> tuple[str, ...]:
        """The compartments that make up a head count: the hosts, and those that only moves fill."""
        return self._ordered({*self._model.compartments} - {*self.outsiders})

    @cached_property
    def hosts_unclear(self) -> bool:
        """Whether there are several species, and nothing tells which is the host."""
        among = [species for species in self.species if species & self.hosts]
        return len(among) > 1 and not self._model.susceptible

    @cached_property
    def susceptible(self) -> tuple[str, ...]:
        """The hosts' classes that S_end and attack rates add up. None is one of the recovered."""
        if self._model.susceptible or self.hosts_unclear:
            return self._model.susceptible
        classes = self.hosts.intersection(self.infectable)
        never_infected = classes - reachable(self._model.infected, self._links)
        return self._ordered(never_infected | classes & {"S"} or classes)

    @cached_property
    def unvaccinated(self) -> tuple[str, ...]:
        """The classes in which the hosts start if the scenario does not say."""
        if "S" in self.infectable and "S" in self.hosts:
            return ("S",)
        classes = self.outbreak_sources
        fed = {after for before, after in self._links if before in classes}
        return self._ordered({*classes} - fed) or classes

    @property
    def outbreak_sources(self) -> tuple[str, ...]:
        """The classes from which the first cases are taken."""
        return self.susceptible or self.infectable

    @cached_property
    def infected_hosts(self) -> tuple[str, ...]:
        return self._ordered(self.hosts.intersection(self._model.infected)) or self._model.infected

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """The compartments whose sum is the epidemic curve: I, or else the infectious hosts."""
        if "I" in self._model.compartments:
            return ("I",)
        infectious = {before for before, _ in self._causes}.intersection(self.infected_hosts)
        return self._ordered(infectious) or self.infected_hosts

    def first_cases(self, source: str) -> tuple[str, ...]:
        """Return where a susceptible goes who is made a case at once, past any latent stage."""
        infectious = {before for before, _ in self._causes}
        stages = {flow.target or "" for flow in self._infections if flow.source == source}
        latent = [link for link in self._links if link[0] in {*self._model.infected} - infectious]
        first = reachable(stages, latent) & infectious
        if "I" in reachable(stages, self._links):
            return ("I",)
        return self._ordered(first) or self.reported


class SplitRoles(Roles):
    """Each group and stage has the role of the compartment that it is a part of."""

    def __init__(self, model: FlowDiagram, splitting: Splitting, whole: Roles) -> None:
        super().__init__(model)
        self._splitting, self._whole = splitting, whole

        def parts(names: Iterable[str]) -> tuple[str, ...]:
            return tuple(part for name in names for part in splitting.parts(name))

        self.hosts, self.hosts_unclear = frozenset(parts(whole.hosts)), whole.hosts_unclear
        self.infectable, self.susceptible = parts(whole.infectable), parts(whole.susceptible)
        self.unvaccinated, self.reported = parts(whole.unvaccinated), parts(whole.reported)

    def first_cases(self, source: str) -> tuple[str, ...]:
        whole, group = self._splitting.origins[source]
        return tuple(self._splitting.stages_of(n, group)[0] for n in self._whole.first_cases(whole))
