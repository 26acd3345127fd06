"""What several test modules share."""

import json
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import sirwave
from sirwave.cli import main

ROOT = Path(__file__).resolve().parent.parent
INPUTS = ROOT / "tests" / "inputs"
"""Scenarios and tables that are easy to misread."""
SIRWAVE = [sys.executable, "-m", "sirwave"]
SCIPY_METHODS = ["RK45", "DOP853", "BDF", "Radau", "LSODA"]
CATALOGUE = {
    "sir": {},
    "sis": {},
    "sirs": {"omega": 0.05},
    "seir": {"sigma": 0.5},
    "siqr": {"delta": 0.1},
    "sirv": {"nu": 0.3},
    "fox-rabies": {"b": 0.1, "K": 1},
}
DOMAINS = {
    "line": {"geometry": "line", "x": [0, 8], "dx": 1},
    "radial": {"geometry": "radial", "r": [0, 8], "dx": 1},
    "plane": {"geometry": "plane", "x": [0, 8], "y": [0, 6], "dx": 1},
}
ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"


def shared(name):
    """Return a file that belongs to others and is kept beside the project, or skip."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(
            f"{name} is third-party data, and is not in a folder 'shared' beside the project"
        )
    return path


def sir(changes=None, **tables):
    """SIR with beta = 1 and gamma = 0.5; well mixed unless given a domain."""
    base = {"model": {"name": "sir"}, "parameters": {"beta": 1, "gamma": 0.5}}
    if "domain" in tables:
        base["diffusion"] = {"I": 1}
    return sirwave.load(base | tables, changes)


def one_species(rate, initial=None, changes=None, **tables):
    """du/dt = rate + u'', on a line unless given another domain."""
    model = {"compartments": ["u"], "flows": [{"to": "u", "rate": rate}]}
    base = {"model": model, "diffusion": {"u": 1}, "domain": {"geometry": "line"}}
    return sirwave.load(base | ({"initial": {"u": initial}} if initial else {}) | tables, changes)


def summary(scenario, changes=None):
    with sirwave.run(sirwave.load(scenario, changes)) as result:
        return sirwave.analyze(result)


def totals(result):
    """Sum all compartments over the domain, from the stored fields."""
    everyone = sum(result[name] for name in result.compartments)
    weights = result["r"] if "r" in result.coordinates else 1
    if result.scenario.spec.domain and result.scenario.spec.domain.geometry == "map":
        weights = result["cell_area"]
    return (everyone * weights).reshape(len(everyone), -1).sum(axis=1)


def assert_conserved_and_non_negative(result):
    assert min(result[name].min() for name in result.compartments) >= 0
    np.testing.assert_allclose(totals(result), totals(result)[0], rtol=1e-11)


def cli(*arguments, status=0):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def cli_json(*arguments):
    return json.loads(cli(*arguments, "--json").stdout, parse_constant=pytest.fail)


def process(*arguments, **options):
    return subprocess.run(
        [*SIRWAVE, *map(str, arguments)], capture_output=True, text=True, **options
    )


def start_process(*arguments):
    """Start a command that SIGINT reaches, although a background job passes it on as ignored."""

    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(
        [*SIRWAVE, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=heed_interrupts if os.name == "posix" else None,
    )


def write_raster(path, values, west, north, size, crs="EPSG:4326", nodata=-1.0):
    """Write a north-up GeoTIFF with square cells."""
    return write_tiff(path, values, (size, 0, west, 0, -size, north), crs, nodata=nodata)


def write_tiff(path, values, transform=None, crs=None, **options):
    """Write values with axes (row, column), or (band, row, column)."""
    import rasterio

    bands = np.array(values, float, ndmin=3)
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    place = {"crs": crs, "transform": transform and rasterio.Affine(*transform)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(
            path, "w", "GTiff", dtype="float64", **layout, **place, **options
        ) as file:
            file.write(bands)
    return str(path)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def write_outline(path, *rings, **members):
    """Write one GeoJSON polygon: its outer ring, and then its holes."""
    Path(path).write_text(json.dumps({"type": "Polygon", "coordinates": rings, **members}))
    return str(path)


def on_map(population, changes=None):
    return sirwave.load("map", {"domain.population": str(population)} | (changes or {}))


def at_start(population, changes=None):
    """Summarise a map before anything has happened on it."""
    return summary(on_map(population, {"time.end": 0} | (changes or {})))


def box_area(west, south, east, north):
    """Return the km^2 between two meridians and two parallels on WGS 84, in closed form."""
    e, sines = 0.0818191908426, np.sin(np.radians([south, north]))
    zones = sines / (1 - (e * sines) ** 2) + np.arctanh(e * sines) / e
    return 6378.137**2 * (1 - e**2) / 2 * np.radians(east - west) * (zones[1] - zones[0])
