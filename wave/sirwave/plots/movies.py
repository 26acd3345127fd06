"""Writing a stream of RGBA pictures as GIF, MP4 or HTML, with one picture in memory at a time."""

from __future__ import annotations

import base64
import html
import io
import itertools
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
from PIL import GifImagePlugin, Image

from sirwave.base.errors import InputError, RunError
from sirwave.base.numbers import Array
from sirwave.base.text import printable, shorten

_UNCHANGED = 255
"""The palette entry that is kept transparent."""
_WHITE = 0xFFFFFFFF


def palette_of(samples: Iterable[Array]) -> Image.Image:
    """Choose one palette for the whole animation, so that no colour flickers."""
    pixels = np.concatenate([_packed(sample).ravel() for sample in samples])
    colours, counts = np.unique(pixels, return_counts=True)
    # Rare colours, such as those of a colour bar, must not be outvoted by the background.
    palette = _as_image(np.repeat(colours, np.sqrt(counts).astype(int))).quantize(_UNCHANGED - 1)
    palette.putpalette([255, 255, 255, *(palette.getpalette() or [])[: 3 * (_UNCHANGED - 1)]])
    return palette


def _packed(picture: Array) -> Array:
    """Return one number for the four bytes of each pixel."""
    return picture.view(np.uint32)[..., 0]


def _as_image(pixels: Array) -> Image.Image:
    return Image.frombytes("RGB", (len(pixels), 1), pixels.tobytes(), "raw", "RGBX")


def _indexed(pictures: Iterator[Array], palette: Image.Image) -> Iterator[Array]:
    """Yield each pixel's place in the palette. Only the pixels that have changed are looked up."""
    before = indices = None
    for picture in map(_packed, pictures):
        changed = np.flatnonzero(picture != before) if before is not None else slice(None)
        indices = np.empty(picture.shape, np.uint8) if indices is None else indices.copy()
        if len(pixels := picture.ravel()[changed]):
            nearest = _as_image(pixels).quantize(palette=palette, dither=Image.Dither.NONE)
            # Pillow's lookup is approximate, and would turn the white page light grey.
            indices.ravel()[changed] = np.where(pixels == _WHITE, 0, np.asarray(nearest)[0])
        before = picture
        yield indices


def _patch(indices: Array, shown: Array) -> tuple[Array, tuple[int, int]]:
    """Return the smallest box that holds all changes, with the rest transparent, and its corner."""
    differs = indices != shown
    rows, columns = (np.flatnonzero(differs.any(axis=axis)).tolist() or [0] for axis in (1, 0))
    box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return indices[box] | (~differs[box] * np.uint8(_UNCHANGED)), (columns[0], rows[0])


def write_gif(path: Path, pictures: Iterator[Array], palette: Image.Image, fps: float) -> None:
    """Pillow's own writer holds every frame, so the file is put together from its parts."""
    shown = None
    with path.open("wb") as file:
        for indices in _indexed(pictures, palette):
            if shown is None:
                first = Image.fromarray(indices)
                first.putpalette([*(palette.getpalette() or []), *[0] * 768][:768])
                file.writelines(GifImagePlugin.getheader(first, info={"loop": 0})[0])
            patch, corner = (indices, (0, 0)) if shown is None else _patch(indices, shown)
            duration = max(round(100 / fps), 2) * 10
            parts = GifImagePlugin.getdata(
                Image.fromarray(patch),
                corner,
                duration=duration,
                disposal=1,
                transparency=_UNCHANGED,
            )
            file.writelines(parts)
            parts.clear()
            shown = indices
        file.write(b";")


def write_html(
    path: Path, pictures: Iterator[Array], palette: Image.Image, fps: float, title: str
) -> None:
    page = resources.files(__package__).joinpath("player.html").read_text("utf-8")
    fields = {"title": html.escape(printable(title)), "delay": round(1000 / fps)}
    head, tail = (Template(part).substitute(fields) for part in page.split("/* frames */"))
    with path.open("w", encoding="utf-8") as file:
        file.write(head)
        for image in map(Image.fromarray, _indexed(pictures, palette)):
            image.putpalette(palette.getpalette() or [])
            image.save(buffer := io.BytesIO(), "png")
            file.write(f'"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}",\n')
        file.write(tail)


def find_ffmpeg() -> str:
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    if program := shutil.which("ffmpeg"):
        return program
    raise InputError(
        "MP4 needs ffmpeg. Install it, or in the sirwave source folder run: "
        'pip install ".[video]". '
        "A .gif or .html needs nothing more."
    )


def write_mp4(path: Path, pictures: Iterator[Array], fps: float, ffmpeg: str) -> None:
    first = next(pictures)
    source = f"-f rawvideo -pix_fmt rgba -s {first.shape[1]}x{first.shape[0]} -r {fps} -i -"
    # Players need yuv420p, which needs an even width and height.
    encoding = (
        "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p "
        "-crf 18 -movflags +faststart"
    )
    command = [
        ffmpeg,
        "-y",
        "-loglevel",
        "error",
        *source.split(),
        *encoding.split(),
        f"file:{path}",
    ]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        assert process.stdin is not None
        try:
            with suppress(BrokenPipeError), process.stdin:
                for picture in itertools.chain([first], pictures):
                    process.stdin.write(picture.tobytes())
        finally:
            process.wait()
        if process.returncode:
            log.seek(0)
            raise RunError(f"ffmpeg failed: {shorten(log.read().decode(errors='replace'), 200)}")
