"""Posteriors, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

import sirwave
from sirwave.fitting.free_keys import FreeKey
from sirwave.fitting.priors import priors_of
from sirwave.fitting.sampling import checked, sample
from support import shared

SCHOOL = {
    "model": {"name": "sir", "incidence": "frequency"},
    "parameters": {"beta": 1.5, "gamma": 0.5},
    "initial": {"S": 762, "I": 1},
}
DECAY = {
    "model": {"name": "sir"},
    "parameters": {"beta": 0, "gamma": 0.5},
    "initial": {"S": 0, "I": 100},
}
COUNTS = {"day": [1, 2, 3, 4, 5], "recovered": [14, 6, 6, 2, 1]}
LEVELS = [0.025, 0.5, 0.975]


def quantiles(report, key):
    return [report.intervals[key][0], report.parameters[key], report.intervals[key][1]]


def assert_close(found, wanted):
    assert found == pytest.approx(wanted, abs=(wanted[-1] - wanted[0]) / 10)


def decay(free, **options):
    return sirwave.fit(
        DECAY, COUNTS, free, {"I->R": "recovered"}, loss="poisson", posterior=True, **options
    )


@pytest.fixture(scope="module")
def share():
    return decay(["scale=0.01:10"])


def test_a_reported_share_has_a_gamma_posterior(share):
    law = stats.gamma(29, scale=1 / (100 * (1 - np.exp(-2.5))))
    assert_close(quantiles(share, "scale"), law.ppf(LEVELS))
    assert share.posterior.rhat < 1.05
    assert share.posterior.effective_draws >= 1000
    assert not share.warnings


def test_the_seed_decides_the_draws(share):
    assert decay(["scale=0.01:10"]).posterior == share.posterior
    assert decay(["scale=0.01:10"], seed=2).posterior.draws != share.posterior.draws


def test_a_narrow_prior_decides_and_ensembles_take_the_draws(tmp_path):
    prior = {"gamma": "lognormal(0.8, 0.02)"}
    found = decay(["gamma"], scale=0.3, priors=prior, output=tmp_path / "fit.json")
    notes = " ".join(found.warnings)
    assert "The prior decides gamma" in notes
    assert "excludes its value in the scenario, 0.5" in notes
    scenario = sirwave.load(DECAY, {"time.end": 1})
    runs = sirwave.ensemble(scenario, runs=5, draw_from=tmp_path / "fit.json", jobs=1)
    assert {*runs.to_pandas()["gamma"]} < {*found.posterior.draws.gamma}
    assert len(sirwave.plot(found).axes) == 1


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ("lognormal(2, 0.5)", stats.lognorm(0.5, scale=2)),
        ("normal(2, 0.3)", stats.norm(2, 0.3)),
        ("1:5", stats.uniform(1, 4)),
    ],
)
def test_a_prior_is_its_law_in_the_value(given, law):
    (prior,), _ = priors_of([FreeKey("beta", "beta", 2.0)], {"beta": given}, None)
    found = prior.key.values(prior.quantiles(np.array(LEVELS)))
    assert found == pytest.approx(law.ppf(LEVELS), rel=1e-3)


def test_the_sampler_follows_a_curved_ridge():
    def log_density(points):
        return -(points[:, 0] ** 2) / 2 - (points[:, 1] - points[:, 0] ** 2) ** 2 / (2 * 0.5**2)

    chains = sample(log_density, np.zeros(2), 0.1 * np.eye(2), 64, 1, lambda *_: None)
    assert_close(np.quantile(chains.draws[:, 0], LEVELS), stats.norm.ppf(LEVELS))


def test_chains_that_lie_apart_have_not_mixed():
    draws = np.random.default_rng(0).standard_normal((16, 200, 1))
    assert checked(draws).have_mixed
    draws[:4] += 3
    assert not checked(draws).have_mixed


@pytest.mark.parametrize(
    ("until", "beta", "gamma", "dispersion", "r0"),
    [
        (
            None,
            [1.633, 1.729, 1.839],
            [0.455, 0.536, 0.631],
            [2.94, 9.26, 28.8],
            [2.76, 3.22, 3.83],
        ),
        (
            "1978-01-28",
            [1.245, 1.576, 1.774],
            [0.14, 0.402, 0.562],
            [5.2, 43, 618],
            [3.11, 3.93, 8.99],
        ),
    ],
)
def test_the_boarding_school(until, beta, gamma, dispersion, r0):
    found = sirwave.fit(
        SCHOOL,
        shared("data/boarding_school_1978.csv"),
        ["beta=1:3", "gamma=0.1:1.5", "dispersion=1:1000"],
        {"I": "in_bed"},
        loss="negative-binomial",
        posterior=True,
        until=until,
    )
    for key, wanted in {"beta": beta, "gamma": gamma, "dispersion": dispersion}.items():
        assert_close(quantiles(found, key), wanted)
    assert_close([found.r0_interval[0], found.r0, found.r0_interval[1]], r0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"gamma": "0.1:1"}}, "is for --posterior"),
        ({"priors": {"gama": "0.1:1"}, "posterior": True}, "Did you mean gamma"),
        ({"priors": {"gamma": "-2:-1"}, "posterior": True}, "lies outside"),
    ],
)
def test_bad_priors_are_refused(options, message):
    with pytest.raises(sirwave.InputError, match=message):
        sirwave.fit(DECAY, COUNTS, ["gamma"], {"I->R": "recovered"}, **options)
