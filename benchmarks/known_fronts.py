"""Fronts whose speeds are known without sirwave, in families to draw from at random.

The error estimate was worked out on Fisher's equation with and without a cutoff, the cubic pushed
and bistable ones, SIR and SEIR. None of those is among these families.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

Front = tuple[dict, float]
"""The tables of a scenario with D = 1 at most, and its speed."""
Rng = np.random.Generator


def single(rate: str, step: bool = False) -> dict:
    model = {"compartments": ["u"], "flows": [{"to": "u", "rate": rate}]}
    initial = {"initial": {"u": "r < 30"}} if step else {}
    return {"model": model, "diffusion": {"u": 1}} | initial


def system(flows: str, infected: str, diffusion: dict, initial: dict) -> dict:
    """Read flows such as "S>I:beta*S*I; I>:I"."""
    listed, names = [], {}
    for flow in flows.split(";"):
        ends, rate = flow.split(":")
        pair = dict(zip(("from", "to"), map(str.strip, ends.split(">")), strict=True))
        listed.append({key: name for key, name in pair.items() if name} | {"rate": rate})
        names |= dict.fromkeys(filter(None, pair.values()))
    model = {"compartments": list(names), "infected": infected.split(), "flows": listed}
    return {"model": model, "diffusion": diffusion, "initial": initial}


def linear_speed(jacobian: list[list[float]], diffusivities: list[float]) -> float:
    def speed(log_k: float) -> float:
        k = math.exp(log_k)
        return np.linalg.eigvals(jacobian + k**2 * np.diag(diffusivities)).real.max() / k

    return minimize_scalar(speed, bounds=(-5, 4), options={"xatol": 1e-9}).fun


def shooting(growth: Callable[[float], float], cutoff: float, fastest: float) -> float:
    """Find c for u'' + c u' + growth(u) = 0 from u = 1, with no growth below a cutoff."""

    def mismatch(c: float) -> float:
        start = 1 - 1e-7
        rise = (math.sqrt(c * c + 4 * growth(start) / (1 - start)) - c) / 2
        # The steepness k = -u'/u as a function of ln u. Below the cutoff it must be c.
        path = solve_ivp(
            lambda log, k: c - k - growth(math.exp(log)) / math.exp(log) / k,
            (math.log(start), math.log(cutoff)),
            [rise * (1 - start) / start],
            method="LSODA",
            rtol=1e-11,
            atol=1e-16,
        )
        return path.y[0, -1] - c

    return brentq(mismatch, 0.05, fastest, xtol=1e-10)


def steep_growth(rng: Rng) -> Front:
    """Pulled up to nu = n + 1 and pushed beyond; half of the draws lie within 15% of that."""
    n = rng.choice([2, 3])
    nu = (n + 1) * (rng.uniform(0.85, 1.15) if rng.random() < 0.5 else rng.uniform(0, 3))
    k = max(math.sqrt(nu / (n + 1)), 1)
    return single(f"u * (1 - u^{n}) * (1 + {nu} * u^{n})"), k + 1 / k


def quintic_allee(rng: Rng) -> Front:
    a, k = rng.uniform(0.02, 0.25), 3**-0.5
    return single(f"u * (1 - u^2) * (u^2 - {a})", step=True), k - a / k


def concave_growth(rng: Rng) -> Front:
    a = rng.uniform(0.5, 5)
    rates = [f"u * (1 - u) / (1 + {a} * u)", "sin(pi * u) / pi", f"u * (2 * exp(-{a} * u) - 1)"]
    return single(str(rng.choice(rates))), 2


def cut_off(rng: Rng) -> Front:
    nu, density = rng.uniform(0, 3), 10 ** rng.uniform(-9, -2)
    tables = single(f"u * (1 - u^2) * (1 + {nu} * u)", step=True)
    tables["model"]["extinction_density"] = density
    return tables, shooting(lambda u: u * (1 - u * u) * (1 + nu * u), density, 4)


def ignition(rng: Rng) -> Front:
    a = rng.uniform(0.1, 0.4)
    return single(f"(1 - u) * (u > {a})", step=True), (1 - a) / math.sqrt(a)


def host_and_vector(rng: Rng) -> Front:
    bite, back, death, flight = rng.uniform([1, 1, 0.3, 0], [4, 2, 1.5, 1])
    flows = f"S>I:{bite}*S*V; I>R:0.5*I; U>V:{back}*U*I; V>U:{death}*V"
    tables = system(flows, "I V", {"I": 1, "V": flight}, {"S": 1, "U": 1})
    return tables, linear_speed([[-0.5, bite], [back, -death]], [1, flight])


def reservoir(rng: Rng) -> Front:
    beta, decay, walk = rng.uniform([1, 0.1, 0], [4, 2, 1])
    flows = f"S>I:{beta}*S*W; I>R:0.5*I; >W:{decay}*I; W>:{decay}*W"
    tables = system(flows, "I W", {"I": walk, "W": 1}, {"S": 1})
    return tables, linear_speed([[-0.5, beta], [decay, -decay]], [walk, 1])


def two_groups(rng: Rng) -> Front:
    a, b, c, d, slow = rng.uniform([1.2, 0.1, 0.1, 0.2, 0.05], [4, 1, 1, 2, 1])
    flows = f"A>J:A*({a}*J+{b}*K); B>K:B*({c}*J+{d}*K); J>:0.5*J; K>:0.5*K"
    tables = system(flows, "J K", {"J": slow, "K": 1}, {"A": 0.5, "B": 0.5})
    return tables, linear_speed([[a / 2 - 0.5, b / 2], [c / 2, d / 2 - 0.5]], [slow, 1])


def crowded_infection(rng: Rng) -> Front:
    """With S + I constant, incidence that rises with I is the cubic front in two compartments."""
    nu = rng.uniform(1, 5)
    tables = system(f"S>I:S*I*(1+{nu}*I)", "I", {"S": 1, "I": 1}, {"S": "1 - I"})
    tables["initial"]["I"] = "0.1 * exp(-r^2)"
    k = max(math.sqrt(nu / 2), 1)
    return tables, k + 1 / k


FAMILIES = [
    steep_growth,
    quintic_allee,
    concave_growth,
    cut_off,
    ignition,
    host_and_vector,
    reservoir,
    two_groups,
    crowded_infection,
]
