"""Ensembles: their figures, their files, and chances as targets."""

import csv
import json
import time

import numpy as np
import pytest
from scipy import optimize, stats

import sirwave
from support import cli, cli_json, sir, start_process, summary

EVENTS = ["final.R>21", "peak.value > 200"]


@pytest.fixture(scope="module")
def village():
    return sirwave.ensemble("village", 200, seed=1, events=EVENTS, jobs=1)


def test_every_number_of_the_summary_has_its_scatter_and_every_chance_its_interval(village):
    sizes, figure = village.column("final.R"), village.figures["final.R"]
    assert list(figure) == ["mean", "sd", "q05", "q50", "q95", "count"]
    expected = [sizes.mean(), sizes.std(ddof=1), *np.quantile(sizes, [0.05, 0.5, 0.95]), 200]
    assert list(figure.values()) == pytest.approx(expected)
    assert {"r0", "peak.time", "duration", "theory.peak"} <= village.figures.keys()
    for text, count in zip(EVENTS, (int(np.sum(sizes > 21)), 0), strict=True):
        interval = stats.binomtest(count, 200).proportion_ci()
        assert village.events[text].probability == count / 200
        assert village.events[text].interval == pytest.approx(list(interval))
    assert village.died_out_early.count == np.sum(sizes <= 22)
    assert village.took_off["final.R"].mean == pytest.approx(sizes[sizes > 22].mean())
    assert f"{village.died_out_early.count} of 200" in str(village)


def test_each_run_can_be_made_again_from_its_seed():
    scenario = sirwave.load("fox-barrier-individuals", {"width": 10})
    runs = sirwave.ensemble(scenario, 2, seed=1, jobs=1)
    again = summary(scenario, {"individuals.seed": runs.column("individuals.seed")[1].item()})
    for key in ("speed", "peak", "width"):
        assert runs.column(f"wave.{key}")[1] == again.wave[key]
    assert runs.column("final.S")[1] == again.final.S


def test_one_seed_gives_the_same_bits_in_processes_and_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    scenario = sirwave.load("fox-barrier-individuals", {"width": 16})
    options = {"seed": 3, "draw": {"R0": "1.8:2.2"}}
    here = sirwave.ensemble(scenario, 6, jobs=1, **options)
    cluster = {
        "protocol": "tcp",
        "processes": False,
        "threads_per_worker": 2,
        "dashboard_address": None,
    }
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", **cluster) as workers:
        there = sirwave.ensemble(scenario, 6, scheduler=workers, **options)
    assert here == there
    for name, values in here.maps().items():
        np.testing.assert_array_equal(values, there.maps()[name])


def test_killed_ensemble_goes_on_with_its_own_seed_to_the_same_bits(tmp_path):
    path, journal = tmp_path / "a.h5", tmp_path / "a.h5.partial"
    arguments = "ensemble", "fox-barrier-individuals", "--runs", "100", "-o", str(path)
    running = start_process(*arguments, "--jobs", "1")
    while running.poll() is None and not (journal.exists() and journal.stat().st_size > 60_000):
        time.sleep(0.005)
    running.kill()
    running.wait()
    seed = json.loads(journal.read_bytes().split(b'"seed": ')[1].split(b",")[0])
    resumed = cli_json(*arguments, "--jobs", "2")
    assert resumed == sirwave.ensemble("fox-barrier-individuals", 100, seed=seed, jobs=1)
    assert not journal.exists()


def test_draws_follow_their_laws_and_serve_densities():
    draw = {"R0": "1.5:2.5", "gamma": "lognormal(0.2, 0.1)", "initial.I": "normal(1e-3, 1e-4)"}
    runs = sirwave.ensemble(sir({"time.end": 400}), 16, seed=1, draw=draw, jobs=1)
    r0, seeds = runs.column("R0"), runs.column("initial.I")
    np.testing.assert_allclose(runs.column("r0"), r0)
    left = runs.column("final.S")
    np.testing.assert_allclose(np.log(left), -r0 * (1 + seeds - left), rtol=1e-4)
    assert "died_out_early" not in runs

    from sirwave.ensembles.draws import read_draw

    laws = stats.uniform(1.5, 1), stats.lognorm(0.1, scale=0.2), stats.norm(1e-3, 1e-4)
    for (key, text), law in zip(draw.items(), laws, strict=True):
        values = read_draw(key, text).values(1, 5000)
        assert stats.kstest(values, law.cdf).pvalue > 1e-3
        assert np.array_equal(values[:16], runs.column(key))


def test_runs_that_fail_or_end_too_early_are_counted_aloud():
    runs = sirwave.ensemble("village", 20, seed=1, draw={"gamma": "normal(0.1, 0.2)"}, jobs=1)
    failed = int(np.sum(runs.column("gamma") < 0))
    assert runs.failed == failed == 20 - runs.runs > 0
    assert f"{failed} of 20 runs failed" in runs.warnings[0]
    early = sirwave.load("fox-barrier-individuals", {"time.end": 1})
    runs = sirwave.ensemble(early, 3, events=["spread.distance<200"], jobs=1)
    assert "3 runs end too early to tell" in runs.warnings[0]


def test_file_opens_in_analyze_plot_and_export(tmp_path):
    path, table = tmp_path / "runs.h5", tmp_path / "runs.csv"
    arguments = "ensemble", "village", "--runs", 50, "--seed", 2, "--event", "final.R/100>=0.5"
    printed = cli_json(*arguments, "-o", path)
    assert cli_json("analyze", path) == printed
    cli("plot", path, "-o", tmp_path / "a.png")
    cli("export", path, "-o", table)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert np.mean([float(row["final.R"]) for row in rows]) == pytest.approx(
        printed["figures"]["final.R"]["mean"]
    )
    cli("export", path, "-o", table, "--kind", "totals")
    last = list(csv.DictReader(table.read_text().splitlines()))[-1]
    assert float(last["R.mean"]) == pytest.approx(printed["took_off"]["final.R"]["mean"])
    ode = sirwave.ode("village")
    deterministic = np.interp(float(last["time"]), ode.time, ode["S"])
    assert float(last["S.deterministic"]) == pytest.approx(deterministic, rel=1e-3)
    assert "given an ensemble" in cli("animate", path, "-o", tmp_path / "a.gif", status=2).stderr
    assert len(sirwave.open_ensemble(path).to_pandas()) == 50


def test_maps_of_arrival_are_those_of_the_single_runs(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    scenario = sirwave.load("map-contact", {"individuals": {}, "time.end": 12})
    runs = sirwave.ensemble(scenario, 3, tmp_path / "a.h5", seed=1, jobs=1)
    seeds = runs.column("individuals.seed").tolist()
    singles = [sirwave.run(scenario.with_values({"individuals.seed": seed})) for seed in seeds]
    times = np.ma.masked_invalid([each["arrival_time"] for each in singles])
    sirwave.export(tmp_path / "a.h5", tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions == ("arrival_chance", "arrival_time", "arrival_sd")
        chance, arrival, spread = file.read()[:, ::-1]
    expected = np.where(singles[0]["mask"], times.count(axis=0) / 3, np.nan)
    np.testing.assert_allclose(chance, expected)
    np.testing.assert_allclose(arrival, times.mean(axis=0).filled(np.nan), atol=1e-5)
    # The squares are summed in ticks of this share of the run.
    np.testing.assert_allclose(spread, times.std(axis=0, ddof=1).filled(np.nan), atol=12 / 2**16)
    assert len(sirwave.plot(runs).axes) == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sis"], "leaves nothing to chance"),
        (["village", "--runs", 0], "1 or more"),
        (["village", "--runs", 10**7], "the limit is"),
        (["village", "--draw", "R0=gamma(1, 2)"], "low:high, normal"),
        (["village", "--draw", "R0=lognormal(-1, 2)"], "median itself"),
        (["village", "--draw", "gama=1:2"], "Did you mean gamma"),
        (["village", "--event", "final.R"], "must compare figures"),
        (["village", "--event", "finale.R>3"], "Did you mean final.R"),
    ],
)
def test_mistakes_get_the_way_out(arguments, message):
    assert message in cli("ensemble", *arguments, status=2).stderr


def test_find_meets_a_chance_within_its_interval():
    # The first case infects no one with the chance gamma / (gamma + 0.99 beta).
    truth = optimize.brentq(lambda r0: 1 / (1 + 0.99 * r0) - 0.3, 1, 9)
    arguments = "find", "village", "--vary", "R0=1:9", "--seed", 1, "--jobs", 1
    found = cli_json(*arguments, "--runs", 300, "--target", "P(individuals.cases==0)<=0.3")
    low, high = found["interval"]
    assert low < truth < high < low + 2
    assert low < found["value"] <= high
    assert found["figure"] <= 0.3
    for target, runs, message in (
        ("P(final.R>1)<=0.001", 100, "at the very least"),
        ("P(final.R>1)<=0.2", 50, "does not bracket"),
        ("final.R=50", 50, "must be a chance"),
    ):
        assert message in cli(*arguments, "--runs", runs, "--target", target, status=2).stderr


def test_sweep_of_individuals_stores_the_seed_that_its_points_share():
    points = sirwave.sweep("village", {"initial.I": [5, 6]}, jobs=1)
    assert points[1].final == summary(points.scenario, {"initial.I": 6}).final


@pytest.mark.parametrize(
    ("event", "chance"),
    [("stop_time!=3", 0), ("stop_time and final.R>=0", 0), ("not stop_time==3", 1), ("r0!=3", 1)],
)
def test_a_comparison_with_a_null_figure_is_false(event, chance):
    runs = sirwave.ensemble("village", 4, seed=1, events=[event], jobs=1)
    assert runs.events[event].probability == chance


@pytest.mark.parametrize("end", [64, 10.5, None])
def test_the_bands_lie_at_the_frames_that_the_scenario_asks_for(end):
    scenario = sirwave.load("seir", {"time.end": end, "time.save_every": 1})
    runs = sirwave.ensemble(scenario, 3, "runs.h5", seed=1, draw={"R0": "2:3"}, jobs=1)
    bands, middle = sirwave.open_ensemble("runs.h5").bands(), np.median(runs.column("R0"))
    assert bands["time"][:-1].tolist() == list(range(len(bands["time"]) - 1))
    assert bands["time"][-1] == runs.column("end_time").max()
    own = sirwave.run(scenario.with_values({"R0": middle}))
    np.testing.assert_allclose(bands["R"]["q50"][2:10], own["R"][2:10], rtol=1e-9)
