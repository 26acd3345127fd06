"""Random epidemics in groups, with latent stages and reservoirs."""

import re

import numpy as np
import pytest

import sirwave
from cases import model
from sirwave.base.report import flattened
from support import summary

SEEDS = range(12)


def random_model(seed, split=False):
    """Return tables, and each compartment's name before group 0 was `split` into two alike."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 4)
    contacts = rng.uniform(0.3, 2, (count, count))
    sizes, recovery, onset = rng.uniform(0.3, 1, (3, count))
    latent, water = rng.random(count) < 0.5, rng.random() < 0.4
    groups = {str(g): (g, sizes[g]) for g in range(count)}
    if split:
        groups |= {"0": (0, 0.3 * sizes[0]), "9": (0, 0.7 * sizes[0])}
    flows, origin = [], {"W": "W"}
    for name, (g, _) in groups.items():
        force = " + ".join(f"{contacts[g, h]}*J{other}" for other, (h, _) in groups.items())
        first = f"E{name}" if latent[g] else f"J{name}"
        flows += [f"S{name}>{first}: S{name}*({force}{' + W' * water})"]
        flows += [f"E{name}>J{name}: {onset[g]}*E{name}"] * int(latent[g])
        flows += [f"J{name}>R{name}: {recovery[g] / 3}*J{name}"] + [f">W: J{name}/5"] * water
        origin |= {f"{kind}{name}": f"{kind}{g}" for kind in "SEJR"}
    tables = model("; ".join(flows + ["W>: W/2"] * water))
    tables["model"]["infected"] = [c for c in tables["model"]["compartments"] if c[0] in "EJW"]
    tables["initial"] = {f"S{name}": size for name, (_, size) in groups.items()}
    return tables, origin


def disguised(tables, seed):
    """Return the model with new names and in a new order, and each compartment's old name."""
    rng, old = np.random.default_rng(seed), tables["model"]
    new = dict(zip(old["compartments"], map("c{}".format, rng.permutation(99)), strict=False))

    def renamed(text):
        return re.sub(r"\b[A-Z]\d?\b", lambda name: new[name[0]], text)

    table = {
        key: list(map(renamed, rng.permutation(old[key]))) for key in ("compartments", "infected")
    }
    table["flows"] = [{k: renamed(v) for k, v in f.items()} for f in rng.permutation(old["flows"])]
    initial = {new[name]: value for name, value in tables["initial"].items()}
    return {"model": table, "initial": initial}, {after: before for before, after in new.items()}


def figures(tables, origin=None):
    """Return the summary's numbers, with the final values added up under their old names."""
    found = summary(tables, {"time.end": 150})
    numbers = {k: v for k, v in flattened(found).items() if isinstance(v, float)}
    for name in found.final:
        key = f"final.{origin[name] if origin else name}"
        value = numbers.pop(f"final.{name}")
        numbers[f"old.{key}"] = numbers.get(f"old.{key}", 0) + value
    numbers.pop("theory.peak", None)
    return numbers


@pytest.mark.parametrize("seed", SEEDS)
def test_names_and_order_change_no_figure(seed):
    tables, _ = random_model(seed)
    assert figures(*disguised(tables, seed)) == pytest.approx(figures(tables), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_a_class_into_two_alike_changes_no_figure(seed):
    whole, parts = figures(random_model(seed)[0]), figures(*random_model(seed, True))
    assert parts == pytest.approx(whole, rel=1e-6, abs=1e-9)


def test_names_order_and_splitting_change_no_figure_of_a_wave():
    def wave(tables, origin):
        moving = {name: 1 for name in tables["model"]["compartments"] if origin[name][0] == "J"}
        changes = {"domain.geometry": "line", "diffusion": moving, "solver.accuracy": "draft"}
        found = summary(tables, changes).wave
        return {key: value for key, value in found.items() if key != "speed_error"}

    plain = random_model(1)
    expected = pytest.approx(wave(*plain), rel=2e-5)
    assert wave(*disguised(plain[0], 0)) == expected
    assert wave(*random_model(1, True)) == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_final_size_and_threshold_agree_with_a_simulation(seed):
    tables, _ = random_model(seed)
    found = summary(tables)
    left = sum(value for name, value in found.final.items() if name[0] == "S")
    assert found.theory.final_susceptible == pytest.approx(left, rel=1e-5)

    def grows(immune):
        initial = {name: (1 - immune) * size for name, size in tables["initial"].items()}
        result = sirwave.run(tables | {"initial": initial, "time": {"end": 200, "save_every": 100}})
        return result["J0"][2] > result["J0"][1]

    margin = 0.02 * (1 - found.herd_immunity)
    assert grows(found.herd_immunity - margin) and not grows(found.herd_immunity + margin)
