"""The named models. Each is only data, as a user could write it in a scenario."""

from __future__ import annotations

from dataclasses import dataclass, field

from sirwave.model.expression import SHARE, parse
from sirwave.model.flow import Flow
from sirwave.model.model import Model

_INFECTION = "infection"


@dataclass(frozen=True)
class Entry:
    compartments: str
    infected: str
    flows: list[tuple[str | None, str | None, str]]
    defaults: dict[str, float | str] = field(default_factory=dict)
    capacity: str | None = None
    """The parameter that the susceptibles settle at; either one defaults to the other."""

    @property
    def optional(self) -> set[str]:
        """The parameters that a scenario may leave out."""
        return {*self.defaults, *filter(None, [self.capacity])}

    def model(self, incidence: str, *, contact: bool = False, groups: bool = False) -> Model:
        seen = "near({})" if contact else "({})"
        ill, everyone = seen.format("I"), seen.format(" + ".join(self.compartments))
        if groups:
            infection = (
                f"beta * S * contacts({ill} / {everyone if incidence == 'frequency' else 'share'})"
            )
        else:
            infection = f"beta * S * {ill}" + (f" / {everyone}" if incidence == "frequency" else "")
        flows = (
            Flow(
                source,
                target,
                parse(infection if rate == _INFECTION else rate).substitute({"share": SHARE}),
            )
            for source, target, rate in self.flows
        )
        return Model(tuple(self.compartments), tuple(self.infected), tuple(flows))


_SIR: list[tuple[str | None, str | None, str]] = [("S", "I", _INFECTION), ("I", "R", "gamma * I")]

CATALOGUE = {
    "sir": Entry("SIR", "I", _SIR),
    "sis": Entry("SI", "I", [("S", "I", _INFECTION), ("I", "S", "gamma * I")]),
    "sirs": Entry("SIR", "I", [*_SIR, ("R", "S", "omega * R")]),
    "seir": Entry(
        "SEIR", "EI", [("S", "E", _INFECTION), ("E", "I", "sigma * E"), ("I", "R", "gamma * I")]
    ),
    "siqr": Entry("SIQR", "I", [*_SIR, ("I", "Q", "delta * I"), ("Q", "R", "gamma * Q")]),
    "sirv": Entry("SIRV", "I", [*_SIR, ("S", "V", "nu * S * I / (S + I)")]),
    "fox-rabies": Entry(
        "SI",
        "I",
        [(None, "S", "b * S * (1 - S / K)"), ("S", "I", _INFECTION), ("I", None, "gamma * I")],
        defaults={"b": "gamma / 20"},
        capacity="K",
    ),
}
