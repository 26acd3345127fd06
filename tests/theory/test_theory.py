import math

import numpy as np
import pytest

import sirwave
from sirwave import InputError
from sirwave.theory.final_size import _escaped, peak_fraction
from support import one_species, sir

WAVES = [
    (1.1, 0.603022689, 0.823865856, 0.004210282, 0.004263473),
    (1.5, 1.154700538, 0.417188356, 0.062383662, 0.063023261),
    (2, 1.414213562, 0.203187870, 0.152155357, 0.153426410),
    (3, 1.632993162, 0.059520209, 0.298625011, 0.300462570),
    (5, 1.788854382, 0.006977154, 0.476168693, 0.478112418),
    (10, 1.897366596, 4.54205553e-5, 0.668235779, 0.669741491),
    (20, 1.949358869, 2.06115371e-9, 0.799251381, 0.800213386),
]


@pytest.mark.parametrize(("r0", "speed", "s_end", "peak", "mixed_peak"), WAVES)
def test_profile_has_the_tabulated_figures(r0, speed, s_end, peak, mixed_peak):
    found = sirwave.profile(sir({"gamma": 1 / r0}, domain={"geometry": "line"}))
    assert [found.speed, found.s_end, found.peak] == pytest.approx([speed, s_end, peak], rel=2e-7)
    assert peak_fraction(r0) == pytest.approx(mixed_peak, rel=2e-7)


def test_a_much_faster_wave_is_the_well_mixed_epidemic():
    assert sirwave.profile("sir-wave", speed=300).peak == pytest.approx(0.153426410, rel=1e-5)


def test_a_slower_wave_is_refused_with_the_reason():
    with pytest.raises(InputError, match=r"minimal speed is 1\.414.*negative"):
        sirwave.profile("sir-wave", speed=1.4)


def test_final_size_is_accurate_at_both_extremes():
    def final_fraction(r0):
        return _escaped(np.array([[r0]]), np.zeros(1))[0]

    assert 1 - final_fraction(1 + 1e-6) == pytest.approx(2e-6 - 8e-12 / 3, rel=1e-8)
    assert final_fraction(50) == pytest.approx(math.exp(-50), rel=1e-12, abs=0)
    assert sirwave.contact_number(0.203187870) == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize(
    ("diffusion", "speed"), [({"I": 1}, 0.95244511), ({"I": 1, "E": 1}, 1.17144412)]
)
def test_seir_linear_speed(diffusion, speed):
    scenario = sirwave.load(
        "seir", {"domain.geometry": "line", "diffusion": diffusion, "initial.I": None}
    )
    assert sirwave.check(scenario).wave.speed_theory == pytest.approx(speed, rel=1e-8)


def test_fisher_has_a_speed_but_no_r0():
    report = sirwave.check(one_species("u * (1 - u)"))
    assert (report.wave.speed_theory, report.wave.decay_rate) == pytest.approx((2, 1), rel=1e-7)
    assert report.r0 is None


@pytest.mark.parametrize(
    ("r0", "threshold"), [(2.4, 7 / 12), (12.8, 0.9219), (4.9, 0.7959), (0.5, 0)]
)
def test_herd_immunity(r0, threshold):
    assert sirwave.check(sirwave.load("measles", {"R0": r0})).herd_immunity == pytest.approx(
        threshold, abs=5e-5
    )


def test_coverage_allows_for_efficacy():
    assert sirwave.check("measles", efficacy=0.95).coverage == pytest.approx(0.9704, abs=5e-5)
    assert "cannot give herd immunity" in sirwave.check("measles", efficacy=0.9).warnings[0]


def test_r0_of_a_host_and_vector_is_the_geometric_mean():
    flows = [
        {"from": "S", "to": "H", "rate": "3 * S * M"},
        {"from": "U", "to": "M", "rate": "2 * U * H"},
        {"from": "H", "rate": "0.5 * H"},
        {"from": "M", "rate": "M"},
    ]
    model = {"compartments": ["S", "H", "U", "M"], "infected": ["H", "M"], "flows": flows}
    assert sirwave.check(
        {"model": model, "initial": {"U": 1}, "time": {"end": 1}}
    ).r0 == pytest.approx(12**0.5)


def test_endemic_equilibria_match_their_closed_forms():
    sirs = sirwave.check(
        sir({"model.name": "sirs", "omega": 0.02, "initial.I": 0, "time.end": 1})
    ).equilibrium
    assert sirs.stable
    assert sirs.state == pytest.approx({"S": 0.5, "I": 0.5 * 0.02 / 0.52, "R": 0.25 / 0.52})
    foxes = sirwave.check(sirwave.load("fox-rabies", {"b": 1})).equilibrium
    assert foxes.state == pytest.approx({"S": 1, "I": 0.05})
    assert foxes.period == pytest.approx(2 * math.pi / math.sqrt(5 - 0.25**2))
    assert sirwave.check(sir()).equilibrium is None


def test_rabies_with_a_latent_period_cycles_around_an_unstable_equilibrium():
    flows = [
        {"to": "S", "rate": "0.5 * S * (1 - N / 15)"},
        {"from": "S", "to": "E", "rate": "80 * S * I"},
        {"from": "E", "to": "I", "rate": "13 * E"},
        {"from": "I", "rate": "73 * I"},
    ]
    model = {"compartments": ["S", "E", "I"], "infected": ["E", "I"], "flows": flows}
    steady = sirwave.check({"model": model, "time": {"end": 1}}).equilibrium
    assert pytest.approx(73 / 80) == steady.state.S
    assert not steady.stable


def test_equilibrium_keeps_a_total_that_births_and_deaths_conserve_between_them():
    flows = [
        {"to": "S", "rate": "mu * N"},
        {"from": "S", "to": "I", "rate": "beta * S * I / N"},
        {"from": "I", "to": "R", "rate": "0.1 * I"},
    ]
    flows += [{"from": name, "rate": f"mu * {name}"} for name in "SIR"]
    tables = {
        "model": {"compartments": list("SIR"), "flows": flows},
        "initial": {"S": 999, "I": 1},
        "time": {"end": 1},
    }
    for mu in (0.01, 4e-5):
        steady = sirwave.check(tables | {"parameters": {"R0": 3, "mu": mu}}).equilibrium
        assert steady.stable
        assert pytest.approx([1000 / 3, 2000 / 3 * mu / (0.1 + mu)]) == [
            steady.state.S,
            steady.state.I,
        ]


def test_r0_of_exactly_one_in_head_counts():
    assert (
        sirwave.check(
            sir(
                {
                    "model.incidence": "frequency",
                    "gamma": 0.25,
                    "R0": 1,
                    "initial.S": 9990,
                    "initial.I": 10,
                }
            )
        ).r0
        == 1
    )


@pytest.mark.parametrize(
    ("flows", "infected"),
    [
        ("S E S*I/N; E F E; F I F; I R I; R S R", "EFI"),
        ("S I S*I; I R I; S V S*I/(S+I); V S V", "I"),
        ("S I S*M; U M U*I; I S I; M U M", "IM"),
        ("S I S*(I+A); S A S*(I+A); A R A; I R I", "AI"),
    ],
)
def test_infected_compartments_are_inferred(flows, infected):
    listed = [
        dict(zip(("from", "to", "rate"), flow.split(), strict=True)) for flow in flows.split(";")
    ]
    names = sorted({flow[end] for flow in listed for end in ("from", "to")})
    assert sirwave.load(
        {"model": {"compartments": names, "flows": listed}}
    ).model.infected == tuple(infected)
