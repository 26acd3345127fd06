"""Fits to a series for each place, region or group, and to line lists."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sirwave
from counted import NAMES, cases_so_far, long, towns, weekly, wide
from sirwave.base.tables.options import TableOptions
from sirwave.fitting.batch import Batch
from sirwave.fitting.counts import read_counts
from sirwave.fitting.free_keys import LAG, free_keys
from sirwave.fitting.request import Request
from sirwave.fitting.single_runs import SingleRuns
from sirwave.observed.reading import Columns, open_table
from sirwave.observed.series import Counting
from support import shared, sir


def read(scenario, data, match=None, by="places", **options):
    counting = Counting(**{key: options.pop(key) for key in ("add_up", "period") if key in options})
    request = Request(
        ["beta"],
        match or {"S->I": "cases"},
        "least-squares",
        None,
        0,
        TableOptions(),
        Columns(),
        counting,
        by,
        **options,
    )
    return read_counts(scenario, open_table(data, request.options), request)


def expected(counts, **values):
    found = SingleRuns(counts.scenario).expected({LAG: 0.0} | values, counts.observation)
    return np.array(counts.observation.by_series(found)).T


def test_long_wide_and_turned_tables_read_alike():
    counts = weekly(noise=20)
    turned = wide(counts).set_index("week").T.rename_axis("district").reset_index()
    without_zeros = wide(counts, [name.lstrip("0") for name in NAMES])
    for data in (wide(counts), long(counts).sample(frac=1, random_state=1), turned, without_zeros):
        observation = read(towns(), data).observation
        assert observation.labels == NAMES
        assert observation.data.tolist() == counts.T.ravel().tolist()


def test_expected_counts_are_those_of_scipy():
    assert expected(read(towns(), wide(weekly()))) == pytest.approx(weekly(share=1), rel=3e-4)


def test_regions_and_the_whole_add_their_places():
    scenario, sums = (
        towns({"regions.sides": {"column": "side"}}),
        weekly(share=1).reshape(-1, 2, 2).sum(2),
    )
    counts = read(scenario, wide(sums, ["west", "east"]), by="regions")
    found = dict(zip(counts.observation.labels, expected(counts).T, strict=True))
    assert pytest.approx(sums, rel=3e-4) == np.array([found["west"], found["east"]]).T
    whole = sums.sum(axis=1, keepdims=True)
    assert expected(read(towns(), wide(whole, ["cases"]), by=None)) == pytest.approx(
        whole, rel=3e-4
    )


def test_regions_of_a_mirrored_plane_count_both_halves():
    scenario = sirwave.load(
        "ring",
        {
            "domain.x": [-20, 20],
            "domain.y": [-20, 20],
            "time.end": 12,
            "time.save_every": 4,
            "regions": {"left": "x < 5", "right": "x > 5"},
        },
    )
    result = sirwave.run(scenario)
    lost = -np.diff(result["S"][:], axis=0) * (result["x"][1] - result["x"][0]) ** 2
    sums = np.array(
        [lost[..., side].sum(axis=(1, 2)) for side in (result["x"] < 5, result["x"] > 5)]
    ).T
    data = {"time": [4, 8, 12], "left": sums[:, 0], "right": sums[:, 1]}
    assert expected(read(scenario, data, by="regions")) == pytest.approx(sums, rel=2e-3)


def test_groups_have_their_own_flows():
    scenario = sirwave.load("ages", {"time.end": 60, "time.save_every": 10})
    result, groups = sirwave.run(scenario), scenario.spec.groups.names
    lost = -np.diff([result[f"S_{name}"][:] for name in groups]).T
    data = {"day": result.time[1:], **dict(zip(groups, lost.T, strict=True))}
    counts = read(scenario, data, {"incidence": "cases"}, by="groups")
    assert expected(counts) == pytest.approx(lost, rel=1e-4)


def test_a_share_and_a_delay_are_applied_to_each_place():
    entry = {"flow": "S->I", "share": "where(x > 10, 0.5, 0.1)", "delay": {"mean": 5, "sd": 2}}
    counts = read(towns({"outputs.seen": entry}), wide(weekly()), {"seen": "cases"})
    times, ends = np.linspace(0, 98, 1961), 7 * np.arange(15)
    known = stats.gamma(6.25, scale=0.8).cdf(ends[:, None] - (times[1:] + times[:-1]) / 2)
    wanted = np.diff(known @ np.diff(cases_so_far(times), axis=0), axis=0) * [0.1, 0.1, 0.5, 0.5]
    assert expected(counts)[2:] == pytest.approx(wanted[2:], rel=5e-3)


@pytest.mark.parametrize(
    ("changes", "values"),
    [
        ({}, {"beta": [0.4, 0.5], "contact.away": [0.1, 0.6], "outbreaks.0.cases": [3, 30]}),
        ({"R0": 1.8}, {"R0": [1.5, 2.2], "gamma": [0.2, 0.3]}),
        (
            {"interventions": [{"start": 30, "scale": {"beta": 0.7}}]},
            {"interventions.0.scale.beta": [0.5, 0.9]},
        ),
        ({"contact": {"kernel": "exponential", "scale": 5}}, {"contact.scale": [4, 6]}),
    ],
)
def test_runs_side_by_side_are_the_single_ones(changes, values):
    counts = read(towns(changes), wide(weekly()))
    keys = free_keys(counts.plan, dict.fromkeys(values), {})
    batch = Batch(counts.scenario, keys, {key.key: key.start for key in keys}, counts.observation)
    assert all(batch.can_vary(key, 98) for key in keys)
    found = batch.at({key: np.array(each)[:, None] for key, each in values.items()}, 2).expected(
        0.0
    )
    for run in range(2):
        single = expected(counts, **{key: each[run] for key, each in values.items()})
        assert found[run] == pytest.approx(single.T.ravel(), rel=2e-3, abs=1e-4)


def test_a_batch_knows_that_it_cannot_vary_a_time():
    counts = read(towns({"interventions": [{"start": 30, "scale": {"beta": 0.7}}]}), wide(weekly()))
    (key,) = free_keys(counts.plan, {"interventions.0.start": None}, {})
    assert not Batch(counts.scenario, [key], {key.key: 30}, counts.observation).can_vary(key, 98)


def test_a_fit_recovers_transmission_coupling_and_share():
    found = sirwave.fit(
        towns({"beta": 0.9, "contact.away": 0.15}),
        long(weekly(noise=50)),
        ["beta", "contact.away", "scale"],
        {"S->I": "cases"},
        by="places",
        loss="negative-binomial",
        jobs=1,
    )
    for key, truth in {"beta": 0.45, "contact.away": 0.3, "scale": 0.2}.items():
        low, high = found.intervals[key]
        assert low < truth < high < 2.5 * low
    assert found.read.series == NAMES
    assert len(sirwave.plot(found).axes) == 4 + 1


def test_each_place_may_have_its_own_share():
    shares = np.array([0.1, 0.2, 0.4, 0.3])
    data = wide(weekly(share=shares, noise=200))
    found = sirwave.fit(
        towns(),
        data,
        ["beta", "scale.each"],
        {"S->I": "cases"},
        by="places",
        loss="poisson",
        jobs=1,
    )
    assert list(found.scales.values()) == pytest.approx(shares, rel=0.1)
    low, high = found.intervals.scale
    assert low < stats.gmean(shares) < high
    assert high > 1.5 * low


def test_notes_name_what_was_not_matched():
    data = long(weekly(noise=20)).replace({"01004": "01040"}).drop(index=[3, 4])
    data.loc[data.district == "01003", "cases"] = 0
    notes = " ".join(read(towns(), data).notes)
    assert "left out: 01040" in notes
    assert "no counts in the table: 01004" in notes
    assert "2 of the 42 pairs" in notes
    assert "only zeros: cases in 01003" in notes


def test_an_incomplete_last_period_is_noted_and_until_leaves_it_out():
    counts = weekly(6).round()
    counts[-1] //= 10
    assert "--until 2024-02-04" in read(towns(), wide(counts)).notes[-1]
    for until in ("2024-W05", "2024-02-04", "2024-02-05", "2024-02-10"):
        assert len(read(towns(), wide(counts), until=until).observation.data) == 5 * 4


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (wide(weekly(), list("abcd")), {}, "no column"),
        (long(weekly()), {"by": None}, "add --by places"),
        (wide(0 * weekly()), {}, "every count is 0"),
        (pd.concat([long(weekly())] * 2), {}, "has this time twice"),
        (wide(weekly()), {"by": "groups"}, "Did you mean --by places"),
        (wide(weekly()), {"until": "2024-W02"}, "at least 3"),
        (wide(weekly()), {"until": "9"}, "such as 2024-W14"),
    ],
)
def test_bad_tables_are_refused(data, options, message):
    with pytest.raises(sirwave.InputError, match=message):
        read(towns(), data, **options)


def test_a_line_list_is_counted_by_place_and_period():
    rows = [
        ("2024-01-01", 0),
        ("2024-01-07", 0),
        ("2024-01-08", 1),
        ("2024-01-21", 1),
        ("", 0),
        ("2024-01-23", 0),
    ]
    data = {
        "onset": [date for date, _ in rows],
        "town": [NAMES[n] for _, n in rows],
        "age": [30] * 6,
    }
    counts = read(towns(), data, {"incidence": "onset"}, period="7d")
    assert counts.observation.data.tolist() == [2, 0, 0, 0, 1, 1]
    assert counts.observation.edges.tolist() == [0, 7, 14, 21]
    assert len(counts.seen.reading.left_out) == 2
    with pytest.raises(sirwave.InputError, match="is no flow"):
        read(sir(), data, {"I": "onset"}, by=None)


def test_a_spreadsheet_s_day_numbers_are_dates_and_no_counts():
    data = {"id": [1, 2, 3, 4], "onset": [45292, 45292, 45293, 45295]}
    assert read(sir(), data, {"incidence": "onset"}, by=None).observation.data.tolist() == [
        2,
        1,
        0,
        1,
    ]


def test_the_line_list_of_the_ship():
    found = sirwave.fit(
        shared("cases/ship.toml"),
        shared("cases/linelist.csv"),
        ["beta", "initial.I"],
        {"incidence": "date_onset"},
        loss="poisson",
    )
    assert list(found.parameters.values()) == pytest.approx([0.5, 3], rel=0.02)
