"""Redraw the manual's figures from their commands, and its screenshot: python docs/draw.py"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import sirwave

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "tests"))
from browsing import Visit, chromium  # noqa: E402


def shrink(source: Path, target: Path, width: int) -> None:
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((width, width), Image.Resampling.LANCZOS)
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(target, optimize=True)


def draw(line: str, scratch: Path, target: Path) -> None:
    """Run a command whose last argument is its figure, and keep a small copy of that."""
    arguments = shlex.split(line)
    command = [sys.executable, "-m", "sirwave", *arguments]
    subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
    shrink(scratch / arguments[-1], target, 900)


def gallery(scratch: Path) -> None:
    for line in re.findall(r"`sirwave (.* --plot .*?)`", (DOCS / "gallery.md").read_text("utf-8")):
        draw(line, scratch, DOCS / "gallery" / line.split()[-1])


def guides(scratch: Path) -> None:
    """Redraw each picture of a guide that follows the command that plots it."""
    for page in DOCS.glob("*.md"):
        shown = r"^sirwave (.* --plot .*)\n```\n\n!\[.*\]\((.*)\)"
        for line, picture in re.findall(shown, page.read_text("utf-8"), re.M):
            draw(line, scratch, DOCS / picture)


def screenshot() -> None:
    with chromium() as browser, sirwave.explore("ring") as explorer:
        visit = Visit(browser, explorer.url, (1280, 640))
        for beta in (0.6, 0.75, 1.25, 1.5, 2, 1):
            visit.type("parameters.beta", beta)
            visit.shows("figures", f"R0 = {2 * beta:g}\n")
        visit.scrub(0.75)
        visit.page.wait_for_timeout(1000)
        visit.page.screenshot(path=DOCS / "explorer.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        gallery(Path(folder))
        guides(Path(folder))
    screenshot()
