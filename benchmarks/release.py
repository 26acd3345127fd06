"""Whole commands beside those of another version: python benchmarks/release.py FOLDER [RASTER]

FOLDER is that version's `wave` folder, and RASTER the population of Switzerland by square km.
"""

import argparse
import os
import tempfile
from pathlib import Path

import measure
from tables import table

SWISS = """
model = {{ name = "sir", incidence = "frequency" }}
parameters = {{ R0 = 2.5, gamma = 0.2 }}
domain = {{ geometry = "map", population = "{}" }}
outbreaks = [{{ lon = 8.54, lat = 47.37, cases = 10 }}]
"""
SWISS_CELL = 0.9264
"""The height of the raster's cells, in km."""


def command(arguments: str) -> list[str]:
    return ["-m", "sirwave", "run", *arguments.split(), "-o", "out.h5", "--force"]


def main(folder: Path, raster: Path | None) -> None:
    both = {"sir-wave, the first ever": "sir-wave", "ring, the first ever": "ring"}
    own = {}
    if raster:
        Path("swiss.toml").write_text(SWISS.format(raster.as_posix()))
        both["Switzerland, D = 5"] = diffusion = "swiss.toml --set diffusion.I=5"
        own["the same with half the dx"] = f"{diffusion} --set domain.dx={SWISS_CELL / 2}"
        own["Switzerland, a contact of 5 km"] = contact = "swiss.toml --set contact.scale=5"
        own["the same as individuals"] = f"{contact} --set individuals.seed=1"
    earlier = {f"earlier {name}": command(each) for name, each in both.items()}
    cases = earlier | {name: command(each) for name, each in (both | own).items()}
    timings = measure.commands(cases, 3, {name: {"PYTHONPATH": str(folder)} for name in earlier})
    rows = []
    for name in both | own:
        now, before = timings[name], timings.get(f"earlier {name}")
        ratio = (before.seconds, now.seconds / before.seconds) if before else ("", "")
        rows.append([name, now.seconds, *ratio, now.megabytes])
    table("Whole commands", ["run", "seconds", "the other version", "ratio", "peak MB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=os.path.abspath)
    parser.add_argument("raster", type=os.path.abspath, nargs="?")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main(Path(options.folder), options.raster and Path(options.raster))
