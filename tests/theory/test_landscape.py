"""The R0 of a landscape, against closed forms, dense matrices and the growth of a run."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirwave
from sirwave.analysis.landscape import thresholds
from sirwave.analysis.landscape.sources import sources
from sirwave.scenario.choosing.planning import sketch
from support import DOMAINS, INPUTS, cli, cli_json, one_species, sir, summary

HOT_SPOT = INPUTS / "hot-spot.toml"
SHORT = {"geometry": "line", "x": [0, 6], "boundary": "absorbing"}


def between_absorbing_ends(length, changes=None):
    return sir(changes, domain=SHORT | {"x": [0, length]})


def test_a_hot_spot_has_its_own_r0_and_sets_the_coverage():
    found = sirwave.check(HOT_SPOT, efficacy=0.8)
    whole = found.landscape
    assert (whole.r0, whole.growth_rate) == pytest.approx((1.853517, 0.546341), abs=1e-6)
    assert found.coverage == pytest.approx((1 - 1 / 1.853517) / 0.8, rel=1e-6)
    assert found.r0 < 1
    assert abs(whole.source.x) < 0.2
    assert summary(HOT_SPOT).landscape == whole
    assert "coverage needed at efficacy 0.8   0.5756" in str(found).partition("whole landscape")[2]


def test_the_same_spot_in_a_plane_loses_too_many_for_an_outbreak():
    square = {"geometry": "plane", "x": [-20, 20], "y": [-20, 20]}
    found = summary(sir({"beta": "0.3 + 1.2 * exp(-r^2)"}, domain=square))
    assert [found.landscape[k] for k in ("r0", "growth_rate")] == pytest.approx(
        [0.7742, -0.1522], abs=1e-4
    )
    assert any("no epidemic: the R0 of the landscape is 0.77" in note for note in found.warnings)


@pytest.mark.parametrize(
    ("length", "flow"), [(2, 0), (10, 0), (2000, 0), (30, 1), (3000, 1.2), (600, -2)]
)
def test_absorbing_ends_and_a_drift_have_their_closed_form(length, flow):
    found = sirwave.check(between_absorbing_ends(length, {"drift.I": flow}))
    lost = 0.5 + flow**2 / 4 + (math.pi / length) ** 2
    assert found.landscape.r0 == pytest.approx(1 / lost, rel=1e-4)
    assert found.landscape.growth_rate == pytest.approx(1 - lost, abs=1e-4)
    assert not any("landscape" in note for note in found.warnings)


@pytest.mark.parametrize("geometry", DOMAINS)
def test_a_uniform_closed_domain_pays_and_prints_nothing(geometry, monkeypatch):
    monkeypatch.setattr(thresholds, "at_the_start", pytest.fail)
    scenario = sir({"time.end": 1}, domain=DOMAINS[geometry])
    for report in (sirwave.check(scenario), summary(scenario)):
        assert "landscape" not in report
        assert "landscape" not in str(report)


def test_frequency_incidence_on_a_map_prints_one_r0():
    for name in ("map", "map-contact"):
        found = sirwave.check(name)
        assert found.landscape.r0 == pytest.approx(2.5, rel=1e-12)
        assert "landscape" not in str(found)


def test_a_contact_kernel_gives_the_radius_of_its_dense_matrix():
    changes = {
        "diffusion": None,
        "beta": "0.2 + exp(-x^2)",
        "contact": {"kernel": "gaussian", "scale": 1},
    }
    line = {"geometry": "line", "x": [-6, 6], "dx": 0.1, "boundary": "absorbing"}
    x = np.arange(-5.95, 6, 0.1)
    near = 0.1 * np.exp(-(np.subtract.outer(x, x) ** 2) / 2) / math.sqrt(2 * math.pi)
    radius = np.linalg.eigvals((0.2 + np.exp(-(x[:, None] ** 2))) * near).real.max()
    found = sirwave.check(sir(changes, domain=line)).landscape
    assert (found.r0, found.growth_rate) == pytest.approx((2 * radius, radius - 0.5), rel=1e-6)


def test_a_population_with_no_losses_has_an_r0_between_lethal_walls():
    found = sirwave.check(one_species("u * (1 - u)", domain=SHORT))
    assert (found.r0, found.landscape.r0) == (None, pytest.approx((6 / math.pi) ** 2, rel=1e-6))


def test_susceptibles_who_diffuse_even_out_first():
    changes = {"model.name": "sis", "diffusion.S": 0.5, "initial.S": "1 + exp(-x^2)"}
    found = sirwave.check(sir(changes, domain={"geometry": "line", "x": [-10, 10]})).landscape
    assert found.r0 == pytest.approx(2 * (1 + math.sqrt(math.pi) / 20), rel=1e-6)
    assert found.r0_start > 1.1 * found.r0


def test_births_fill_each_place_to_its_capacity_first():
    changes = {
        "model.name": "fox-rabies",
        "b": 1,
        "K": "0.3 + 1.2 * exp(-(x / 2)^2)",
        "initial.S": 0.01,
    }
    found = sirwave.check(sir(changes, domain={"geometry": "line", "x": [-20, 20], "dx": 0.25}))
    assert found.landscape.r0 == pytest.approx(1.853517, rel=1e-5)


def test_the_threshold_is_the_share_that_brings_r0_to_1():
    flows = [
        {"from": "S", "to": "I", "rate": "(2 + cos(x)) * S * I / (0.5 + S)"},
        {"from": "I", "rate": "I / 2"},
    ]
    model = {"compartments": ["S", "I"], "flows": flows}
    scenario = sir(model=model, parameters={}, domain=SHORT, initial={"S": 1})
    whole = sirwave.check(scenario).landscape
    assert whole.herd_immunity > 1.1 * (1 - 1 / whole.r0)
    thinned = scenario.with_values({"initial.S": 1 - whole.herd_immunity})
    assert sirwave.check(thinned).landscape.r0 == pytest.approx(1, rel=1e-5)


def test_interventions_in_part_of_a_uniform_domain_give_it_a_landscape():
    spared = [
        {"at": 0, "move": {"from": "S", "to": "R", "fraction": "0.8 - 0.8 * exp(-(x / 2)^2)"}}
    ]
    scenario = sir({"beta": 1.5}, domain={"geometry": "line", "x": [-20, 20]}, interventions=spared)
    whole = sirwave.check(scenario).landscape
    assert (whole.r0, whole.r0_with_interventions) == pytest.approx((3, 1.853517), rel=1e-5)


def test_the_chance_of_a_minor_outbreak_follows_where_the_cases_go():
    changes = {
        "individuals.per_unit": 1000,
        "domain.dx": 0.5,
        "time.end": 15,
        "time.save_every": 15,
    }
    scenario = sirwave.load(HOT_SPOT, changes | {"outbreaks": [{"x": 4.2, "cases": 0.001}]})
    expected = sirwave.check(scenario).individuals.minor_outbreak
    runs = sirwave.ensemble(scenario, runs=300, seed=1, events=["individuals.cases<40"], jobs=1)
    (minor,) = runs.events.values()
    # Where it starts, R0 is 0.63, so that place alone would say 1.
    assert 0.5 < expected < 0.93
    assert minor.probability == pytest.approx(
        expected, abs=4 * math.sqrt(expected * (1 - expected) / 300)
    )


def test_a_coarse_grid_and_a_large_one_get_a_note(monkeypatch):
    coarse = sirwave.check(sirwave.load(HOT_SPOT, {"domain.dx": 4, "domain.x": [-22, 22]}))
    assert any("R0 depends on" in note for note in coarse.warnings)
    monkeypatch.setattr(thresholds, "_WITH_A_RUN", 10)
    found = summary(HOT_SPOT)
    assert "landscape" not in found
    assert any("sirwave check" in note for note in found.warnings)


def random_landscape(rng):
    def field(mean):
        waves = f"sin({rng.uniform(0.3, 1.2):.2f} * x + {rng.uniform(0, 6):.2f})"
        waves += " * cos(y)" if plane else ""
        return f"{mean * rng.uniform(0.5, 1.5):.3f} * (1 + 0.7 * {waves})"

    plane = rng.random() < 0.35
    domain = (
        {"geometry": "plane", "x": [0, 7], "y": [0, 5], "dx": 0.25}
        if plane
        else SHORT | {"x": [0, 9]}
    )
    domain = domain | {
        "dx": 0.25,
        "boundary": str(rng.choice(["no-flux", "absorbing", "periodic", "outflow"])),
    }
    if plane and rng.random() < 0.5:
        domain["mask"] = "hypot(x - 3, y - 2) > 1"
    changes = {
        "beta": field(0.8),
        "diffusion.I": field(0.7),
        "initial.S": field(1),
        "initial.I": "1e-120",
    }
    options = [
        {"model.name": "seir", "sigma": field(1)},
        {"drift.I": [0.5, -0.2] if plane else -0.6},
        {"contact": {"kernel": "exponential", "scale": 0.7}},
        {"jumps.I": {"kernel": "gaussian", "scale": 2, "rate": 0.3}},
        {
            "groups": {
                "names": ["a", "b"],
                "shares": [0.3, 0.7],
                "contacts": [[0.8, 0.7], [0.3, 0.4]],
            }
        },
    ]
    for option in options:
        changes |= option if rng.random() < 0.35 else {}
    return sir(changes, domain=domain, time={"end": 60, "save_every": 10}, solver={"order": 8})


@pytest.mark.parametrize("seed", range(10))
def test_a_tiny_infection_grows_at_the_stated_rate_if_r0_is_above_1(seed):
    scenario = random_landscape(np.random.default_rng(seed))
    whole, infected = sirwave.check(scenario).landscape, sirwave.run(scenario).means["I"]
    measured = math.log(infected[-1] / infected[-2]) / 10
    assert measured == pytest.approx(whole.growth_rate, abs=1e-3)
    assert (measured > 0) == (whole.r0 > 1)


def test_the_infected_gather_downstream_of_where_control_pays():
    problem = sketch(between_absorbing_ends(20, {"drift.I": 0.8, "domain.dx": 0.1})).problem
    found, x = sources(problem), problem.grid.axes[0].centres
    shape = np.exp(0.4 * x) * np.sin(np.pi * x / 20)
    np.testing.assert_allclose(found.infected, shape / shape.max(), atol=5e-3)
    assert x[found.core].mean() == pytest.approx(10, abs=0.2)


def test_sources_are_drawn_and_exported():
    import rasterio

    cli("run", HOT_SPOT, "-o", "spot.h5")
    cli("export", "spot.h5", "--kind", "sources", "-o", "spot.csv")
    table = pd.read_csv("spot.csv")
    drawn = sirwave.plot("spot.h5", kind="sources").axes[0].lines[0]
    np.testing.assert_allclose(drawn.get_ydata(), table["sources"])
    assert abs(table["x"][table["sources"].idxmax()]) < 0.2
    mass_action = sirwave.run(
        sirwave.load("map", {"model.incidence": "mass-action", "time.end": 0})
    )
    sirwave.export(mass_action, "sources.tif", kind="sources")
    with rasterio.open("sources.tif") as file:
        place = file.xy(*np.unravel_index(np.nanargmax(file.read(1)), file.shape))
    source = sirwave.analyze(mass_action).landscape.source
    assert place == pytest.approx((source.lon, source.lat), abs=1e-6)


def test_find_gives_the_smallest_habitat_with_no_run(monkeypatch):
    monkeypatch.setattr("sirwave.studies.search.run_to_measure", pytest.fail)
    Path("s.toml").write_text(between_absorbing_ends(5).to_toml())
    found = cli_json("find", "s.toml", "--vary", "domain.x.1=1:10", "--target", "landscape.r0=1")
    assert (found["value"], found["runs"]) == (pytest.approx(math.pi / 0.5**0.5, rel=1e-5), 0)
    flow = sirwave.find(
        between_absorbing_ends(30, {"drift.I": 1}), "drift.I", (0, 3), "landscape.r0=1"
    )
    assert flow.value == pytest.approx(2 * math.sqrt(0.5 - (math.pi / 30) ** 2), rel=1e-4)
    assert sirwave.find("sir-wave", "R0", (1.1, 9), "wave.speed_theory=2").value == pytest.approx(3)
    assert sirwave.find("sir-wave", "R0", (0.5, 9), "landscape.r0=1").value == pytest.approx(1)


def test_find_places_the_edge_of_a_patch_within_a_small_part_of_a_cell(monkeypatch):
    monkeypatch.setattr("sirwave.studies.theory_search._FINEST_LINE", 5000)
    patch = sir({"L": 5, "beta": "abs(x) < L / 2"}, domain={"geometry": "line", "x": [-12, 12]})
    found = sirwave.find(patch, "L", (1, 4), "landscape.r0=1")
    assert found.value == pytest.approx(math.pi / 2 / 0.5**0.5, rel=3e-3)
