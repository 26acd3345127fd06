"""Files that release fe727d4 wrote, whose meaning has since been corrected or extended."""

import shutil

import pytest

import sirwave
from sirwave import InputError
from support import ROOT

FORMATS = ROOT / "tests" / "results" / "formats"


def test_an_ensemble_of_version_2_opens_whole():
    runs = sirwave.open_ensemble(FORMATS / "2-ensemble.h5")
    assert (runs.runs, runs.events["final.R>20"].count) == (6, sum(runs.column("final.R") > 20))
    bands = runs.bands()
    assert len(bands["time"]) == 301
    assert bands["R"]["mean"][-1] == pytest.approx(runs.took_off["final.R"].mean)
    sirwave.export(runs, "runs.csv")
    assert sirwave.plot(runs).axes


def test_a_fit_of_version_2_is_drawn_from():
    runs = sirwave.ensemble("sis", 20, seed=1, draw_from=FORMATS / "2-fit.json", jobs=1)
    assert runs.column("beta").mean() == pytest.approx(0.3595, abs=0.01)
    assert runs.column("beta").std() > 0


def test_a_date_that_was_read_as_a_subtraction_still_is_and_says_so():
    found = sirwave.analyze(FORMATS / "2-quoted-date.h5")
    assert found.final["R"] == pytest.approx(79_684.6, abs=0.1)
    assert any(
        "read what looks like a date in its scenario as arithmetic" in n for n in found.warnings
    )
    shutil.copy(FORMATS / "2-quoted-date.h5", "r.h5")
    with pytest.raises(InputError, match=r"cannot be resumed\. An earlier sirwave"):
        sirwave.run(sirwave.open_result("r.h5").scenario, "r.h5", resume=True)


@pytest.mark.parametrize("extended", [False, True])
def test_what_version_2_did_not_count_is_not_guessed(extended):
    shutil.copy(FORMATS / "2-regions.h5", "r.h5")
    if extended:
        scenario = sirwave.open_result(FORMATS / "2-regions.h5").scenario
        sirwave.run(scenario.with_values({"time.end": 30}), "r.h5", resume=True).close()
    found = sirwave.analyze("r.h5")
    assert (found.regions.town.attack, "moved" in found) == (None, False)
    assert found.regions.town.peak.value > 0
    assert any("did not count the hosts that interventions moved" in n for n in found.warnings)
