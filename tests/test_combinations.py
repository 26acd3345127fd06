"""Every pair of features, through every command. SIRWAVE_TEST_SEED draws other scenarios."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirwave
from combinations import END, MIXES, REFUSED, combined
from support import cli, cli_json

SEED = int(os.environ.get("SIRWAVE_TEST_SEED", 0))
each_mix = pytest.mark.parametrize("mix", MIXES, ids="+".join)


def whole(result, name):
    """Return a compartment's figure of the whole at each frame, from the stored fields."""
    if "population" in result:
        return result[name].sum(axis=1)
    weights = next((result[each] for each in ("cell_area", "mask") if each in result), None)
    return np.array([np.average(field, weights=weights) for field in result[name]])


def assert_conserved_and_non_negative(result, mix):
    assert min(result[name].min() for name in result.compartments) >= 0
    everyone = sum(whole(result, name) for name in result.compartments)
    np.testing.assert_allclose(everyone, everyone[0], rtol=1e-7 if "single" in mix else 1e-11)


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_features_that_do_not_go_together_are_refused_by_name(pair):
    with pytest.raises(sirwave.InputError, match=REFUSED[pair]):
        sirwave.check(combined(pair, SEED))


@each_mix
def test_an_even_start_gives_the_well_mixed_totals(mix):
    scenario = combined(mix, SEED, evenly=True)
    spatial, mixed = sirwave.run(scenario), sirwave.ode(scenario)
    assert_conserved_and_non_negative(spatial, mix)
    everyone = sum(mixed[name][0] for name in mixed.compartments)
    tolerance = 1e-2 if "individuals" in mix else 1e-4
    for name in spatial.compartments:
        np.testing.assert_allclose(spatial.means[name], mixed[name], atol=tolerance * everyone)


@each_mix
def test_commands_agree_on_an_outbreak(mix):
    scenario = combined(mix, SEED)
    Path("s.toml").write_text(scenario.to_toml())
    r0 = scenario.spec.parameters["R0"]
    assert cli_json("check", "s.toml")["r0"] == pytest.approx(r0)
    summary = cli_json("run", "s.toml")
    assert cli_json("analyze", "s.h5") == summary

    cli("run", "s.toml", "--set", f"time.end={END // 2}", "-o", "resumed.h5")
    cli("run", "s.toml", "-o", "resumed.h5", "--resume")
    with sirwave.open_result("s.h5") as unbroken, sirwave.open_result("resumed.h5") as resumed:
        assert_conserved_and_non_negative(unbroken, mix)
        assert whole(unbroken, "R")[-1] == pytest.approx(summary["final"]["R"])
        for name in (*unbroken.compartments, "arrival_time"):
            np.testing.assert_array_equal(resumed[name], unbroken[name])

    (point,) = cli_json("sweep", "s.toml", "--vary", f"R0={r0}", "--jobs", 1)
    assert point["final"] == pytest.approx(summary["final"], rel=1e-7 if "single" in mix else 0)
    cli("export", "s.h5", "-o", "s.csv")
    assert pd.read_csv("s.csv")["R"].iloc[-1] == pytest.approx(summary["final"]["R"])
    assert summary["final"] in [
        each.get("final") for each in cli_json("compare", "s.h5").values() if isinstance(each, dict)
    ]
    cli("plot", "s.h5", "-o", "s.png", "--dpi", 50)
    cli("animate", "s.h5", "-o", "s.gif", "--frames", 2, "--dpi", 30, "--ode")
    assert min(Path(name).stat().st_size for name in ("s.png", "s.gif")) > 2000
