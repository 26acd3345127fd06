"""The explorer's parts, without a browser."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sirwave
from sirwave.explorer import edits, film
from sirwave.explorer.background_run import BackgroundRun
from sirwave.explorer.download import scenario_text
from sirwave.explorer.knobs import knobs_of
from sirwave.explorer.wording import for_the_page
from sirwave.scenario.choosing.planning import sketch


@pytest.mark.parametrize("name", sirwave.examples())
def test_every_slider_changes_its_own_number_alone(name):
    scenario = sirwave.load(name)
    knobs = {knob.key: knob.value for knob in knobs_of(scenario)}
    assert knobs
    for key, value in knobs.items():
        moved = knobs_of(scenario.with_values({key: 0.99 * value}))
        assert {knob.key: knob.value for knob in moved} == knobs | {key: 0.99 * value}


@pytest.mark.parametrize("name", ["sir-wave", "ring", "seir", "ages", "map-contact"])
def test_heads_stay_heads_and_fractions_become_enough_individuals(name):
    scenario = sirwave.load(name)
    problem = sketch(scenario.with_values({"individuals": edits.individuals(scenario)})).problem
    assert (problem.individuals.per_unit == 1) == (name in ("ages", "map-contact"))


def test_a_drawing_on_a_map_runs_from_another_folder():
    sirwave.new("map")
    scenario = sirwave.load("map.toml", {"time.end": 20})
    plan = sketch(scenario)
    with pytest.raises(sirwave.InputError, match="No one lives there"):
        edits.outbreak(scenario, plan, (-62, 61), 0)
    for draw in (
        lambda s: edits.outbreak(s, plan, (20, 10), 5),
        lambda s: edits.barrier(s, plan, (0, -5), (9, 30)),
    ):
        scenario = scenario.with_values(draw(scenario))
    Path("elsewhere").mkdir()
    Path("elsewhere/drawn.toml").write_text(scenario_text(scenario))
    result = sirwave.run("elsewhere/drawn.toml")
    assert len(result.scenario.spec.outbreaks) == 2
    assert result["mask"].sum() < plan.problem.grid.mask.sum()
    assert sirwave.analyze(result) == sirwave.analyze(sirwave.run(scenario))


def test_a_cancelled_job_stops_at_its_next_frame(monkeypatch):
    started, cancelled, add = threading.Event(), threading.Event(), film.Film.add

    def wait_and_add(self, frame):
        started.set()
        cancelled.wait()
        add(self, frame)

    monkeypatch.setattr(film.Film, "add", wait_and_add)
    with ThreadPoolExecutor(2) as workers:
        job = BackgroundRun(sirwave.load("sir-wave"), workers)
        started.wait()
        job.cancel()
        cancelled.set()
    assert len(job.film.pictures) == 1 and job.summary is job.error is None


def test_a_long_film_is_thinned_evenly_and_keeps_its_end():
    with ThreadPoolExecutor(2) as workers:
        job = BackgroundRun(sirwave.load("sis", {"time.end": 50, "time.save_every": 0.01}), workers)
        while job.running:
            time.sleep(0.05)
    times = job.film.curves()[""]
    assert 1000 < len(times) <= 2002 and times[-1] == 50
    np.testing.assert_allclose(np.diff(times), times[1])


@pytest.mark.parametrize(("x", "is_noted"), [(10, True), (150, False)])
def test_a_barrier_within_the_tail_of_the_seed_gets_a_note(x, is_noted):
    scenario = sirwave.load("ring")
    walled = scenario.with_values(edits.barrier(scenario, sketch(scenario), (x, -99), (x, 99)))
    assert any("thin tail" in note for note in edits.barrier_notes(sketch(walled))) == is_noted


def test_advice_says_where_it_can_be_followed():
    note = "sis: The run is too short. Raise [time] end. Finish it with --resume. (line 3)"
    assert for_the_page(note, sirwave.load("sis")) == (
        "The run is too short. In the file from Download scenario: raise [time] end. "
        "On the command line: finish it with --resume."
    )
