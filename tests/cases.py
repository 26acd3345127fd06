"""Models that are not shaped like SIR, as scenario tables."""


def model(flows, infected=None, **tables):
    """Read flows such as "S>I: beta*S*I; I>: I". Compartments stand in the order of their use."""
    listed, names = [], {}
    for flow in flows.split(";"):
        ends, rate = flow.split(":")
        pair = dict(zip(("from", "to"), map(str.strip, ends.split(">")), strict=True))
        listed.append({key: name for key, name in pair.items() if name} | {"rate": rate.strip()})
        names |= dict.fromkeys(filter(None, pair.values()))
    table = {"compartments": list(names), "flows": listed}
    return {"model": table | ({"infected": infected.split()} if infected else {})} | tables


RESERVOIR = model("S>I: S*W; I>R: 0.25*I; >W: 0.1*I; W>: 0.1*W", initial={"S": 1, "I": 1e-6})
BIRTHS = model(
    ">S: mu; S>I: beta*S*I; I>R: gamma*I; S>: mu*S; I>: mu*I; R>: mu*R",
    parameters={"beta": 478, "gamma": "365/13", "mu": 0.02},
    initial={"S": 0.05, "I": 0.001, "R": 0.949},
    time={"end": 1},
)
TWO_GROUPS = model(
    "Sy>Iy: 0.05*Sy*(40*Iy + 4*Io); So>Io: 0.05*So*(4*Iy + 16/3*Io); Iy>Ry: Iy/4; Io>Ro: Io/4",
    "Iy Io",
    initial={"Sy": 0.25, "So": 0.75},
)
HOST_VECTOR = model(
    "S>I: 100*S*V; I>R: 0.5*I; U>V: 0.01*U*I; V>U: 0.5*V", "I V", initial={"S": 1, "U": 1}
)
TALLY = model("S>I: 0.5*S*I/N; I>R: 0.25*I; >C: 0.5*S*I/N", initial={"S": 990, "I": 10})
THRESHOLD = model(
    "S>I: (0.1 if I > 0.02 else 0.5)*S*I; I>R: 0.2*I",
    initial={"S": 0.999, "I": 0.001},
    time={"end": 400},
)
