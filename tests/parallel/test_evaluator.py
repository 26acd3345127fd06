import os
import time

import pytest

from sirwave.parallel import workers
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.ledger import Keeping
from support import sir

DONE = []


def beta_of(task, _threads):
    DONE.append(beta := task.plan().scenario.spec.parameters["beta"])
    return {"beta": beta}


def test_each_point_gets_its_own_outcome_and_a_bad_one_harms_no_other():
    with Evaluator(jobs=1) as evaluator:
        found = dict(evaluator.at_points(sir(), [{"beta": 2}, {"bta": 1}, {"beta": 3}], beta_of))
    assert [found[index].get("beta") for index in range(3)] == [2, None, 3]
    assert "bta" in found[1]["error"]


def test_after_an_interruption_only_the_rest_is_done(tmp_path):
    points, keeping = [{"beta": n} for n in (1, 2, 3)], Keeping(tmp_path / "s.h5", None, "points")

    def evaluate(stop_at=None):
        DONE.clear()
        with Evaluator(jobs=1) as evaluator:
            for index, outcome in evaluator.at_points(sir(), points, beta_of, keeping):
                assert outcome["beta"] == index + 1
                if index == stop_at:
                    raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(stop_at=1)
    evaluate()
    assert DONE == [3]
    assert not list(tmp_path.iterdir())


def test_brief_tasks_stay_here_and_slow_ones_keep_their_processes(monkeypatch):
    def process_id(*_):
        time.sleep(0.02)
        return {"id": os.getpid()}

    with Evaluator(jobs=2) as evaluator:
        tasks = dict.fromkeys(range(4), evaluator.pack(sir(), process_id))

        def used():
            return {outcome["id"] for _, outcome in evaluator.outcomes(tasks, brief=True)}

        monkeypatch.setattr(workers, "_SLOW_SECONDS", 60)
        monkeypatch.setattr(workers, "_STARTING_SECONDS", 60)
        assert used() == {os.getpid()}
        monkeypatch.setattr(workers, "_SLOW_SECONDS", 0)
        elsewhere = used() | used() | used()
    assert len(elsewhere) <= 2
