"""Every figure of docs/validation.md: python benchmarks/accuracy.py"""

import math

import numpy as np
from scipy.special import lambertw
from tables import table

import sirwave

SEIR = {"model.name": "seir", "R0": 4, "gamma": 0.25, "sigma": 0.5}


def wave(changes: dict) -> sirwave.Report:
    return sirwave.analyze(sirwave.run(sirwave.load("sir-wave", changes))).wave


def errors(measured: sirwave.Report, speed: float) -> list[str]:
    return [f"{measured.speed / speed - 1:.1e}", f"{measured.speed_error / speed:.1e}"]


def one_species(rate: str, initial: str = "0.01 * exp(-x^2)") -> dict:
    model = {"compartments": ["u"], "flows": [{"to": "u", "rate": rate}]}
    return {"model": model, "parameters": {}, "diffusion": {"u": 1}, "initial": {"u": initial}}


def sir_row(r0: float) -> list[object]:
    speed, s_end = math.sqrt(2 * (r0 - 1)), -lambertw(-r0 * math.exp(-r0)).real / r0
    line = wave({"R0": r0})
    others = (
        wave({"R0": r0} | more)
        for more in ({"solver.accuracy": "fine"}, {"domain.geometry": "radial"})
    )
    return [
        r0,
        *errors(line, speed),
        f"{line.s_end / s_end - 1:.1e}",
        *(errors(each, speed)[0] for each in others),
    ]


def coverage(runs: int) -> list[object]:
    rng, ratios = np.random.default_rng(2026), []
    for geometry in rng.choice(["line", "radial", "plane"], runs, p=[0.45, 0.4, 0.15]):
        r0, gamma, diffusivity = np.exp(rng.uniform(np.log([1.1, 0.05, 0.05]), np.log([15, 3, 50])))
        growth, plane = gamma * (r0 - 1), geometry == "plane"
        measured = wave(
            {
                "R0": r0,
                "gamma": gamma,
                "diffusion.I": diffusivity,
                "domain.geometry": str(geometry),
                "domain.dx": rng.uniform(0.7 if plane else 0.2, 3)
                * math.sqrt(diffusivity / growth),
                "solver.order": int(rng.choice([2, 4, 6, 8])),
                "time.end": rng.uniform(25, 80 if plane else 200) / growth,
            }
        )
        if measured.speed:
            ratios.append(
                measured.speed_error / abs(measured.speed - 2 * math.sqrt(diffusivity * growth))
            )
    return [runs, len(ratios), sum(ratio >= 1 for ratio in ratios), float(np.median(ratios))]


if __name__ == "__main__":
    heading = ["R0", "speed", "stated error", "S_end", 'speed, "fine"', "speed, radial"]
    table("The SIR wave", heading, map(sir_row, (1.01, 1.1, 2, 5, 20, 50)))
    fronts = {
        "SEIR, only I diffuses": (SEIR, 0.95244511),
        "SEIR, E and I diffuse": (SEIR | {"diffusion.E": 1}, 1.17144412),
        "Fisher, u (1 - u)": (one_species("u * (1 - u)"), 2),
        "pushed, u (1 - u) (1 + 4 u)": (one_species("u * (1 - u) * (1 + 4 * u)"), 6 / 8**0.5),
        "bistable, u (1 - u) (u - 0.25)": (
            one_species("u * (1 - u) * (u - 0.25)", "x < 0"),
            0.5**1.5,
        ),
        "SIR, D = 1 and 0.1 in stripes": ({"diffusion.I": "1 if x % 4 < 2 else 0.1"}, 0.64620202),
        "SIR, beta = 1 + 0.8 sin(2 pi x / 10)": (
            {"R0": None, "beta": "1 + 0.8 * sin(2 * pi * x / 10)"},
            1.5560864,
        ),
    }
    rows = (
        [name, f"{speed:.6f}", *errors(wave(changes), speed)]
        for name, (changes, speed) in fronts.items()
    )
    table("Other fronts", ["front", "true speed", "speed", "stated error"], rows)
    table(
        "Coarse grids",
        ["runs", "measured", "covered", "median of stated over true"],
        [coverage(200)],
    )
