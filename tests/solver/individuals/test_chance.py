"""The random samplers against SciPy's distributions. They run here as plain Python."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from sirwave.solver.individuals.loops import chance

DRAWS, UNLIKELY = 12_000, 1e-3


@pytest.fixture
def job():
    # The streams wrap around on purpose.
    with np.errstate(over="ignore"):
        yield SimpleNamespace(stream=chance.keyed(1, 2))


def assert_follows(sample, law):
    edges = np.unique(law.ppf([0.002, *np.linspace(0.02, 0.98, 20), 0.998]))
    edges = edges[law.sf(edges) > 1e-3]
    counts = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    expected = len(sample) * np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(counts, expected).pvalue > UNLIKELY
    assert stats.ttest_1samp(sample, law.mean()).pvalue > UNLIKELY


@pytest.mark.parametrize("mean", [0.1, 9.9, 10, 60, 1e9])
def test_poisson_on_both_sides_of_its_threshold(job, mean):
    assert_follows([chance.poisson(job, mean) for _ in range(DRAWS)], stats.poisson(mean))


@pytest.mark.parametrize(
    ("count", "p"), [(1, 0.3), (7, 0.8), (1000, 0.0099), (20, 0.5), (300, 0.9), (1e9, 0.2)]
)
def test_binomial_on_both_sides_of_its_thresholds(job, count, p):
    sample = [chance.binomial(job, count, p) for _ in range(DRAWS)]
    assert_follows(sample, stats.binom(int(count), p))


def test_a_certain_or_impossible_event_needs_no_chance(job):
    assert [chance.binomial(job, *each) for each in [(5, 0), (5, 1), (0, 0.5)]] == [0, 5, 0]


def test_waiting_times_are_exponential_into_the_tail(job):
    sample = []
    for _ in range(5 * DRAWS):
        job.stream, time = chance.waiting_time(job.stream)
        sample.append(time)
    assert_follows(sample, stats.expon())
    in_the_tail = int(np.sum(np.array(sample) > 8))
    assert stats.binomtest(in_the_tail, len(sample), np.exp(-8)).pvalue > UNLIKELY


def test_neighbouring_cells_draw_independent_uniform_numbers(job):
    streams = (chance.stream_of(job.stream, cell) for cell in range(DRAWS))
    first = np.array([chance.drawn_from(stream)[1] for stream in streams])
    assert_follows(first, stats.uniform())
    assert stats.pearsonr(first[1:], first[:-1]).pvalue > UNLIKELY
