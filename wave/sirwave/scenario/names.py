"""The names in a scenario, and who refers to whom."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from sirwave.base.errors import suggest
from sirwave.base.text import match_name
from sirwave.model.expression import SHARE, Expr, chain, name
from sirwave.model.model import Model
from sirwave.model.splitting import Splitting, Stages
from sirwave.model.writing_out import contact_key
from sirwave.problem.outputs import INCIDENCE, REPRODUCTION
from sirwave.scenario.kernel_tables import formula, kernel_definitions, kernel_tables, numbers
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import MOVEMENTS, ByColumn, Features, ReportedFlow, Spec
from sirwave.scenario.values import expression, flow_ends
from sirwave.terms.among_places import AWAY, MIGRATION_TRAFFIC, TRAFFIC
from sirwave.terms.coefficients import COORDINATES, FILE
from sirwave.terms.dispersal import KERNELS
from sirwave.terms.term import Movement

R0_KEYS = ("R0", "basic_R0")
"""Either may stand in for beta: the reproduction number at the start, or with no one immune."""
ALL_EXITS = "*"
_LABELS = ("from", "to", "name", "group", "place", "each", "after")
_AWAY = "1/3"


def local_total(spec: Spec, model: Model) -> dict[str, Expr]:
    """Return the meanings of N and, with groups, of share, unless the scenario has its own."""
    known = {"N": chain("+", map(name, model.compartments))} | (
        {"share": SHARE} if spec.groups else {}
    )
    return {
        k: expr for k, expr in known.items() if k not in (*spec.parameters, *model.compartments)
    }


def splitting(spec: Spec, model: Model) -> Splitting:
    """Return the groups and stages. Entries of `stages` that name nothing are left out."""
    exits = {key: stage_exits(key, model) for key in spec.model.stages}
    stages = (
        Stages(model.flows[flows[0]].source or "", spec.model.stages[key], flows)
        for key, flows in exits.items()
        if flows and spec.model.stages[key] > 1
    )
    return Splitting(model.compartments, tuple(spec.group_names), tuple(stages))


def stage_exits(key: str, model: Model) -> tuple[int, ...]:
    """Return the flows that end a stay: those named, or else the first to another compartment."""
    source, target = flow_ends(key) or (key, None)
    source, target = (
        (word and match_name(word, model.compartments)) or word for word in (source, target)
    )
    exits = [n for n, flow in enumerate(model.flows) if source and flow.source == source]
    exits = [n for n in exits if not model.infects(model.flows[n])]
    onwards = [n for n in exits if model.flows[n].target]
    if target == ALL_EXITS:
        return tuple(onwards or exits)
    if flow_ends(key):
        return tuple(n for n in exits if model.flows[n].target == target)
    return tuple((onwards or exits)[:1])


def features(spec: Spec) -> dict[str, Features]:
    return {key: entry for key, entry in spec.regions.items() if isinstance(entry, Features)}


def region_sets(spec: Spec) -> list[str]:
    """List the entries of [regions] that a file divides into several."""
    return [key for key, entry in spec.regions.items() if isinstance(entry, Features | ByColumn)]


def migrants(spec: Spec, model: Model) -> list[str]:
    """List the compartments that move. Unless they are named, those are the living hosts."""
    if not spec.migration:
        return []
    if given := spec.migration.compartments:
        return [match_name(word, model.compartments) or word for word in given]
    sources = {flow.source for flow in model.flows}
    dead = {each for each in model.compartments if each.casefold() in ("d", "dead", "deaths")}
    return [each for each in model.roles.counted if each not in dead - sources]


def link_definitions(spec: Spec, model: Model) -> dict[str, Expr]:
    """Return the coefficients of commuting and of migration under their keys."""
    found: dict[str, float | str] = {}
    if (contact := spec.contact) and contact.commuters is not None:
        found[AWAY] = _AWAY if contact.away is None else contact.away
        found[TRAFFIC] = 1.0 if contact.traffic is None else contact.traffic
    if spec.migration:
        found |= {f"migration.{each}": spec.migration.traffic for each in migrants(spec, model)}
    return {key: expression(value) for key, value in found.items()}


def formula_outputs(spec: Spec) -> dict[str, Expr]:
    """Pick the outputs that are expressions."""
    plain = {*spec.parameters, *spec.model.compartments}
    return {
        key: expression(text)
        for key, text in spec.outputs.items()
        if isinstance(text, str)
        and not flow_ends(text)
        and (text.strip() in plain or text.strip() not in (INCIDENCE, REPRODUCTION))
    }


def flow_outputs(spec: Spec, model: Model) -> dict[str, str]:
    """Pick those that are the rates of flows. The incidence need not be asked for."""
    taken = INCIDENCE in (*spec.parameters, *model.compartments)
    outputs = ({} if taken else {INCIDENCE: INCIDENCE}) | spec.outputs
    return {
        key: text
        for key, text in outputs.items()
        if isinstance(text, str) and (flow_ends(text) or (text.strip() == INCIDENCE and not taken))
    }


def reported_outputs(spec: Spec) -> dict[str, ReportedFlow]:
    return {key: each for key, each in spec.outputs.items() if isinstance(each, ReportedFlow)}


def definitions(spec: Spec, model: Model) -> dict[str, Expr]:
    total = local_total(spec, model)
    return {
        key: expression(value).substitute(total)
        for key, value in spec.parameters.items()
        if key not in model.compartments
    }


def compartment(word: str, known: Iterable[str], place: Place, mistakes: Mistakes) -> str:
    match = match_name(word, known)
    if match is None:
        subject = "" if place[-1] == word else f": {word} "
        mistakes.add(place, f"{subject}is not a compartment. {suggest(word, known)}")
    return match or word


def quantities(spec: Spec) -> Iterator[tuple[Place, Expr]]:
    """Yield every number or expression that may use parameters, with its place."""

    def below(place: Place, value: Any) -> Iterator[tuple[Place, Expr]]:
        if place[-2:] == ("move", "doses") and isinstance(value, dict):
            return
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                if place[-1] in ("parameters", "scale", "set") or key not in _LABELS:
                    yield from below((*place, key), item)
        elif value is not None:
            yield place, expression(value)

    tables = spec.tables()
    movements = (kind.table for kind in MOVEMENTS)
    for key in ("parameters", *movements, "initial", "interventions", "outbreaks"):
        yield from below((key,), tables.get(key))
    for table, key in [
        ("model", "flows"),
        ("model", "extinction_density"),
        ("groups", "shares"),
        ("domain", "mask"),
        ("contact", "away"),
        ("contact", "traffic"),
        ("migration", "traffic"),
        ("time", "stop_when"),
    ]:
        yield from below((table, key), tables.get(table, {}).get(key))
    for (a, b), contacts in spec.groups.other_contacts.items() if spec.groups else ():
        yield ("groups", "contacts", a, b), expression(contacts)
    yield from ((("outputs", key), expr) for key, expr in formula_outputs(spec).items())
    for key in reported_outputs(spec):
        for part in ("share", "delay"):
            yield from below(("outputs", key, part), tables["outputs"][key].get(part))
    for key in spec.regions.keys() - {*region_sets(spec)}:
        yield ("regions", key), expression(spec.regions[key])
    for place, entry in kernel_tables(spec).items():
        yield from below(place, numbers(entry))
        if entry.kernel not in KERNELS and "d" in formula(entry).names:
            yield (*place, "kernel"), formula(entry)


def used_names(spec: Spec, model: Model) -> set[str]:
    return set(model.names).union(*(expr.names for _, expr in quantities(spec)))


def files(spec: Spec) -> dict[str, Place]:
    """Map each file that holds a field to a place that uses it."""
    pairs = ((word, place) for place, expr in quantities(spec) for word in expr.names)
    return {word.removeprefix(FILE): place for word, place in pairs if word.startswith(FILE)}


def r0_key(spec: Spec, model: Model) -> str | None:
    """Return the key that sets the size of beta, as opposed to being a parameter like any other."""
    given = [key for key in R0_KEYS if key in spec.parameters and "beta" in model.names]
    if not given:
        return None
    uses = [(place[0], expr.names) for place, expr in quantities(spec)]
    for key in given:
        tables = {table for table, used in uses if key in used}
        is_needed = key == "R0" or "beta" not in spec.parameters
        if not tables or (is_needed and tables.isdisjoint(["parameters", "model"])):
            return key
    return None


def is_r0(spec: Spec, model: Model, key: str) -> bool:
    """Whether an intervention's key is a reproduction number, which acts through beta."""
    return key in R0_KEYS and (key not in spec.parameters or key == r0_key(spec, model))


def changeable(spec: Spec, model: Model) -> dict[str, list[str]]:
    """Map what an intervention can scale or set to the coefficients that this stands for."""
    names = [*spec.parameters, *sorted(model.names - {"t", "pi", *COORDINATES})]
    found = {word: [word] for word in [*names, *(R0_KEYS if "beta" in model.names else ())]}
    for kind in MOVEMENTS:
        for each in model.compartments:
            keys = kind.keys(each, spec.dimensions)
            found |= {f"{kind.table}.{each}": keys} | {key: [key] for key in keys}
            found.setdefault(f"{kind.symbol}_{each}", keys)
    plain = [word for word in found if "." not in word or word.startswith("diffusion.")]
    found |= {f"{word}.{ending}": found[word] for word in plain for ending in _group_endings(spec)}
    found |= {key: [key] for key in kernel_definitions(spec) if not key.endswith(".kernel")}
    found |= {key: [key] for key in link_definitions(spec, model)}
    if spec.migration:
        found[MIGRATION_TRAFFIC] = [f"migration.{each}" for each in migrants(spec, model)]
    found |= {key: [contact_key(*entry)] for key, entry in changed_contacts(spec).items()}
    return found | {f"jumps.{each}": [f"jumps.{each}.rate"] for each in spec.jumps}


def changed_contacts(spec: Spec) -> dict[str, tuple[int, int]]:
    """Map each key of the interventions such as "groups.contacts.child.adult" to its entry."""
    places = {str(index): index for index in range(len(spec.group_names))}
    groups = places | {group.casefold(): n for n, group in enumerate(spec.group_names)}
    groups |= {group: index for index, group in enumerate(spec.group_names)}
    found = {}
    for key in (key for entry in spec.interventions for key in (*entry.scale, *entry.set)):
        words = key.split(".")
        # A group's name may hold dots itself.
        for cut in range(3, len(words)) if key.lower().startswith("groups.contacts.") else ():
            ends = ".".join(words[2:cut]), ".".join(words[cut:])
            row, column = (groups.get(end, groups.get(end.casefold())) for end in ends)
            if row is not None and column is not None:
                found[key] = row, column
    return found


def _group_endings(spec: Spec) -> dict[str, int]:
    """A key ends in a group's name, or in its place if it stood in a list."""
    places = {str(index): index for index in range(len(spec.group_names))}
    return {group: index for index, group in enumerate(spec.group_names)} | places


def group_of_key(spec: Spec, key: str) -> int | None:
    """Return the one group that a key of an intervention, such as "beta.old", is for."""
    ending = key.removeprefix("diffusion.").partition(".")[2]
    return (
        None
        if key.startswith(("drift.", "jumps.", "contact.", "migration."))
        else _group_endings(spec).get(ending)
    )


def key_at(spec: Spec, model: Model, place: Place) -> str:
    """Return the dotted key that a place gives or changes."""
    if place[0] == "interventions" and place[2:3] in (("scale",), ("set",)):
        return changeable(spec, model).get(str(place[-1]), [""])[0]
    return ".".join(map(str, place))


def movement_at(spec: Spec, model: Model, place: Place) -> type[Movement] | None:
    """Return the term whose coefficient a place gives or changes, if there is one."""
    key = key_at(spec, model, place)
    table = key.partition(".")[0] if "." in key else ""
    return next((kind for kind in MOVEMENTS if kind.table == table), None)
