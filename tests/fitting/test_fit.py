from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sirwave
from sirwave import InputError
from support import cli_json, shared, sir

TOWN = {"model.incidence": "frequency", "initial.S": 99_990, "initial.I": 10}


def truth(times):
    def slopes(_, y):
        return [-0.45 * y[0] * y[1] / 1e5, 0.45 * y[0] * y[1] / 1e5 - 0.2 * y[1]]

    return solve_ivp(slopes, (0, 200), [99_990, 10], dense_output=True, rtol=1e-10, atol=1e-10).sol(
        np.maximum(times, 0)
    )


def write(header, *columns):
    np.savetxt("d.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    return "d.csv"


def test_boarding_school():
    scenario = sir({"model.incidence": "frequency", "initial.S": 762, "initial.I": 1})
    found = sirwave.fit(
        scenario, shared("data/boarding_school_1978.csv"), ["beta", "gamma"], {"I": "in_bed"}
    )
    assert (
        round(found.parameters.beta, 4),
        round(found.parameters.gamma, 5),
        round(found.rms, 2),
    ) == (1.6692, 0.44345, 17.16)


def test_exact_prevalence_gives_the_parameters_back():
    days = np.arange(0, 80, 4)
    found = sirwave.fit(
        sir(TOWN), write("day,ill", days, truth(days)[1]), ["beta", "gamma"], {"I": "ill"}
    )
    assert found.parameters == pytest.approx({"beta": 0.45, "gamma": 0.2}, rel=1e-6)


def test_poisson_fit_of_lagged_weekly_deaths_covers_the_truth():
    weeks = np.arange(1, 17)
    expected = 0.02 * (truth(7 * weeks - 17)[0] - truth(7 * weeks - 10)[0])
    path = write("week,deaths", weeks, np.random.default_rng(0).poisson(expected))
    scenario = sir(TOWN | {"gamma": 0.2, "beta": 0.6, "units.time": "days"})
    found = sirwave.fit(
        scenario, path, ["beta", "scale", "lag"], {"S->I": "deaths"}, loss="poisson"
    )
    for name, value in {"beta": 0.45, "scale": 0.02, "lag": 10}.items():
        low, high = found.intervals[name]
        assert 0.6 * value < low < value < high < 1.4 * value


def test_parameters_that_the_data_cannot_separate_get_no_interval():
    days = np.arange(0, 80, 8)
    scenario = sir(TOWN | {"beta": "a * b", "a": 1, "b": 0.5, "gamma": 0.2})
    found = sirwave.fit(scenario, write("day,ill", days, truth(days)[1]), ["a", "b"], {"I": "ill"})
    assert found.intervals == {"a": [None, None], "b": [None, None]}
    assert "do not determine a, b" in found.warnings[0]


def test_bundled_new_york_deaths_are_fitted():
    found = cli_json(
        "fit",
        "new-york-1968",
        "new-york-1968.csv",
        "--free",
        "beta,initial.I,scale",
        "--match",
        "I->R=deaths",
        "--plot",
        "f.svg",
    )
    assert found["rms"] < 0.5 * np.std([14, 28, 50, 66, 156, 190, 156, 108, 68, 77, 33, 65, 24])
    assert Path("f.svg").exists()


@pytest.mark.parametrize(
    ("free", "match", "message"),
    [
        ("bta", {"I": "ill"}, "Did you mean beta"),
        ("beta", {"I": "il"}, "Did you mean ill"),
        ("beta", {"S->R": "ill"}, "neither"),
    ],
)
def test_wrong_names_get_suggestions(free, match, message):
    with pytest.raises(InputError, match=message):
        sirwave.fit(sir(), write("day,ill", [1, 2, 3, 4], [1, 2, 4, 8]), [free], match)


def test_weekly_tables_with_other_numbering_or_gaps():
    weeks = np.arange(1, 13)
    cases = truth(7 * weeks - 7)[0] - truth(7 * weeks)[0]
    scenario = sir(TOWN | {"gamma": 0.2, "beta": 0.5, "units.time": "day"})

    def fitted(weeks, cases):
        return sirwave.fit(scenario, write("week,cases", weeks, cases), ["beta"], {"S->I": "cases"})

    assert fitted(weeks - 1, cases).parameters.beta == pytest.approx(0.45, rel=1e-6)
    assert "row is missing" in " ".join(fitted(np.delete(weeks, 5), np.delete(cases, 5)).warnings)
    with pytest.raises(InputError, match="line 10: the time starts again"):
        fitted((weeks + 31) % 40 + 1, cases)


def noisy_cases(dispersion, seed=0):
    days = np.arange(2, 72, 2)
    mean = truth(days - 2)[0] - truth(days)[0]
    counts = np.random.default_rng(seed).negative_binomial(
        dispersion, dispersion / (dispersion + mean)
    )
    return {"day": days, "cases": counts}


def test_overdispersed_counts_need_their_own_loss():
    def fitted(loss):
        scenario = sir(TOWN | {"gamma": 0.2, "beta": 1.5})
        return sirwave.fit(
            scenario, noisy_cases(5), "beta,initial.I", {"incidence": "cases"}, loss=loss
        )

    found = fitted("negative-binomial")
    assert found.intervals.beta[0] < 0.45 < found.intervals.beta[1] < 0.48
    assert 2.5 < found.dispersion < 10 and found.warnings == []
    assert len(sirwave.plot(found).axes) == 2
    for loss in ("least-squares", "poisson"):
        assert "use --loss negative-binomial" in " ".join(fitted(loss).warnings)


def test_a_bound_is_named():
    days = np.arange(0, 80, 8)
    data = {"day": days, "ill": truth(days)[1]}
    found = sirwave.fit(sir(TOWN | {"gamma": 0.2}), data, "beta=0.1:0.43", {"I": "ill"})
    assert found.parameters.beta == pytest.approx(0.43) and "upper bound" in found.warnings[0]


def test_starting_values_are_never_the_answer():
    data = {"day": [202340, 202341, 202342, 202343], "cases": [1, 5, 9, 3]}
    scenario = sir(TOWN | {"late": 0.5}, interventions=[{"start": 1e6, "scale": {"beta": "late"}}])
    with pytest.raises(sirwave.RunError, match="Nothing was fitted"):
        sirwave.fit(scenario, data, "late", {"S->I": "cases"})


def test_groups_outputs_and_the_reproduction_number_are_matched():
    groups = {"names": ["young", "old"], "contacts": [[3, 1], [1, 2]]}
    scenario = sir(
        {"beta": 0.3, "gamma": [0.5, 0.4], "time.end": 60},
        groups=groups,
        outputs={"beds": "I_old / 9"},
    )
    result = sirwave.run(scenario)
    data = {"t": result.time[::20]} | {name: result[name][::20] for name in ("beds", "Rt")}
    start = scenario.with_values({"beta": 0.4, "gamma.old": 0.3})
    found = sirwave.fit(start, data, "beta,gamma.old", {"beds": "beds", "Rt": "Rt"})
    assert found.parameters == pytest.approx({"beta": 0.3, "gamma.old": 0.4}, rel=1e-5)


def test_an_ensemble_draws_jointly_from_a_fit():
    scenario = sir(TOWN | {"gamma": 0.2, "time.end": 1})
    options = {"loss": "negative-binomial", "output": "f.json"}
    found = sirwave.fit(scenario, noisy_cases(20), "beta,initial.I", {"S->I": "cases"}, **options)
    runs = sirwave.ensemble(
        scenario.with_values({"gamma": 0.3}), 60, draw_from="f.json", seed=1, jobs=1
    )
    logs = np.log([runs.column(key) for key in found.parameters])
    np.testing.assert_allclose(np.cov(logs), found.joint.covariance, rtol=0.4)
    assert "parameters.gamma (0.2 in the fit)" in runs.warnings[0]
    Path("f.json").write_text("[1]")
    with pytest.raises(InputError, match="is not what fit prints"):
        sirwave.ensemble(scenario, draw_from="f.json")


@pytest.mark.parametrize("label", ["2020-W{:02}", "2020-{:02}"])
def test_a_count_covers_the_week_or_month_that_labels_it(label):
    edges = np.array([0, 31, 60, 91, 121]) if "W" not in label else np.arange(0, 85, 7)
    data = {
        "when": [label.format(n) for n in range(1, len(edges))],
        "cases": -np.diff(truth(edges)[0]),
    }
    start = "2019-12-30" if "W" in label else "2020-01-01"
    found = sirwave.fit(
        sir(TOWN | {"gamma": 0.2, "beta": 0.5}), data, "beta", {"S->I": "cases"}, start=start
    )
    assert found.parameters.beta == pytest.approx(0.45, rel=1e-6)


def test_rows_are_summed_unless_one_is_their_total():
    days = np.arange(4, 80, 4)
    parts = {"north": 0.3, "south": 0.7, "all": 1.0}
    data = {"day": np.tile(days, 3), "part": np.repeat(list(parts), len(days))}
    data["ill"] = np.outer(list(parts.values()), truth(days)[1]).ravel()
    arguments = sir(TOWN | {"gamma": 0.2, "beta": 0.5}), data, "beta", {"I": "ill"}
    found = sirwave.fit(*arguments, add_up=True, where={"part": ["north", "south"]})
    assert found.parameters.beta == pytest.approx(0.45, rel=1e-6)
    with pytest.raises(InputError, match="count them twice"):
        sirwave.fit(*arguments, add_up=True)
