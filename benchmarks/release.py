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
EVERYDAY = {
    "run sir-wave, the first ever": "run sir-wave",
    "run sir-wave": "run sir-wave",
    "run ring": "run ring",
    "animate sir-wave": "animate VERSION-sir-wave.h5 -o out.gif",
    "animate ring": "animate VERSION-ring.h5 -o out.gif",
    "sweep of 20 points": "sweep sir-wave --vary R0=0.5:10:20 --plot out.png",
}
CONTACT = "run swiss.toml --set contact.scale=3 --set contact.kernel="
ON_THE_MAP = {
    "Switzerland, D = 5": "run swiss.toml --set diffusion.I=5",
    "the same, an exponential contact": f"{CONTACT}exponential",
    "the same, a power law": f"{CONTACT}power --set contact.shape=3.5",
}


def command(line: str, version: str) -> list[str]:
    """Each version animates the results that it has written."""
    words = line.replace("VERSION", version).split()
    name = words[1].removesuffix(".toml")
    output = ["-o", f"{version}-{name}.h5", "--force"] if words[0] == "run" else []
    return ["-m", "sirwave", *words, *output]


def main(folder: Path, raster: Path | None) -> None:
    lines = EVERYDAY | (ON_THE_MAP if raster else {})
    if raster:
        Path("swiss.toml").write_text(SWISS.format(raster.as_posix()))
    rows = []
    for name, line in lines.items():
        cases = {name: command(line, "this"), f"other {name}": command(line, "other")}
        timings = measure.commands(cases, 3, {f"other {name}": {"PYTHONPATH": str(folder)}})
        now, other = timings[name], timings[f"other {name}"]
        ratio = now.seconds / other.seconds
        rows.append([name, now.seconds, other.seconds, ratio, now.megabytes, other.megabytes])
    heading = ["command", "seconds", "the other version", "ratio", "peak MB", "the other's"]
    table("Whole commands", heading, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=os.path.abspath)
    parser.add_argument("raster", type=os.path.abspath, nargs="?")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main(Path(options.folder), options.raster and Path(options.raster))
