from pathlib import Path

import numpy as np
import pytest

import sirwave
from sirwave import InputError
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import number, parse
from sirwave.problem.changes import Change, applied_in_turn
from support import sir


def test_too_many_groups_are_counted():
    with pytest.raises(InputError, match="has 105 entries; the limit is 100"):
        sir(groups={"names": [f"g{n}" for n in range(105)]})


def test_160_interventions_with_no_end_all_act():
    each_day = [{"start": day / 10, "scale": {"gamma": 1.01}} for day in range(160)]
    result = sirwave.run(sir({"beta": 0, "time.end": 16}, interventions=each_day, initial={"I": 1}))
    rates = 0.5 * 1.01 ** np.arange(1, 161)
    assert np.log(result["I"][-1]) == pytest.approx(-rates.sum() / 10, rel=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_many_changes_give_what_they_give_one_after_another(seed):
    random, x = np.random.default_rng(seed), np.arange(50.0)
    changes, expected = [], np.full(50, 3.0)
    for _ in range(160):
        kind, value = random.choice(["scale", "set"], p=[0.8, 0.2]), random.uniform(0.5, 1.5)
        low = random.integers(45)
        where = parse(f"{low} < x < {low + 5}") if random.random() < 0.95 else None
        changes.append(Change(0, np.inf, where, kind, "beta", number(value)))
        inside = (low < x) & (x < low + 5) if where else slice(None)
        expected[inside] = value * (expected[inside] if kind == "scale" else 1)
    found = evaluate(applied_in_turn(changes, number(3)), {"x": x})
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    "content",
    [
        ",a,b\na,4,1\nb,2,3\nTotal,6,4",
        ",a,b,Total\na,4,1,5\nb,2,3,5\nGrand total,6,4,10",
        ",a,b\na,4,1\nb,2,3\n,6,4",
        "a,b\n4,1\n2,3\n6,4",
    ],
)
def test_the_totals_of_a_contact_matrix_are_passed_over(content):
    Path("contacts.csv").write_text(content)
    groups = sir(groups={"contacts": "contacts.csv"}).spec.groups
    assert (groups.names, groups.contacts) == (["a", "b"], [[4, 1], [2, 3]])
