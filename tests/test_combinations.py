"""Every pair of features, through every command. SIRWAVE_TEST_SEED draws other scenarios."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirwave
from combinations import END, PAIRS, combined
from support import assert_conserved_and_non_negative, cli, cli_json

SEED = int(os.environ.get("SIRWAVE_TEST_SEED", 0))
each_pair = pytest.mark.parametrize("pair", PAIRS, ids="+".join)


@each_pair
def test_an_even_start_gives_the_well_mixed_totals(pair):
    scenario = combined(pair, SEED, evenly=True)
    spatial, mixed = sirwave.run(scenario), sirwave.ode(scenario)
    assert_conserved_and_non_negative(spatial)
    everyone = sum(mixed[name][0] for name in mixed.compartments)
    tolerance = 1e-2 if "individuals" in pair else 1e-4
    for name in spatial.compartments:
        np.testing.assert_allclose(spatial.means[name], mixed[name], atol=tolerance * everyone)


@each_pair
def test_commands_agree_on_an_outbreak(pair):
    scenario = combined(pair, SEED)
    Path("s.toml").write_text(scenario.to_toml())
    r0 = scenario.spec.parameters["R0"]
    assert cli_json("check", "s.toml")["r0"] == pytest.approx(r0)
    summary = cli_json("run", "s.toml")
    assert cli_json("analyze", "s.h5") == summary

    cli("run", "s.toml", "--set", f"time.end={END // 2}", "-o", "resumed.h5")
    cli("run", "s.toml", "-o", "resumed.h5", "--resume")
    with sirwave.open_result("s.h5") as whole, sirwave.open_result("resumed.h5") as resumed:
        assert_conserved_and_non_negative(whole)
        weights = whole["cell_area" if "map" in pair else "mask"] if "mask" in whole else None
        assert np.average(whole["R"][-1], weights=weights) == pytest.approx(summary["final"]["R"])
        for name in (*whole.compartments, "arrival_time"):
            np.testing.assert_array_equal(resumed[name], whole[name])

    (point,) = cli_json("sweep", "s.toml", "--vary", f"R0={r0}", "--jobs", 1)
    assert point["final"] == summary["final"]
    cli("export", "s.h5", "-o", "s.csv")
    assert pd.read_csv("s.csv")["R"].iloc[-1] == pytest.approx(summary["final"]["R"])
    assert summary["final"] in [
        each.get("final") for each in cli_json("compare", "s.h5").values() if isinstance(each, dict)
    ]
    cli("plot", "s.h5", "-o", "s.png", "--dpi", 50)
    cli("animate", "s.h5", "-o", "s.gif", "--frames", 2, "--dpi", 30, "--ode")
    assert min(Path(name).stat().st_size for name in ("s.png", "s.gif")) > 2000
