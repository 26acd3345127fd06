"""One entry point for every animation."""

from __future__ import annotations

import base64
import html
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import Array
from sirwave.plots import movies, style
from sirwave.plots.following import Follower
from sirwave.plots.scenes import Scene
from sirwave.results.opening import as_result
from sirwave.results.result import Result, file_of, run_of
from sirwave.runs.context import SILENT, Context
from sirwave.runs.run import run
from sirwave.scenario.building.well_mixed import well_mixed


@dataclass(frozen=True)
class Animation:
    """A written animation, which a notebook plays. It can be used as a path."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_html_(self) -> str:
        data, ending = self.path.read_bytes(), self.path.suffix.lower()
        if ending == ".html":
            return (
                f'<iframe srcdoc="{html.escape(data.decode())}" '
                'style="width:100%;height:34em;border:0"></iframe>'
            )
        text = base64.b64encode(data).decode()
        if ending == ".gif":
            return f'<img alt="Animation" src="data:image/gif;base64,{text}">'
        return f'<video controls loop src="data:video/mp4;base64,{text}"></video>'


def animate(
    result: Result | PathLike,
    output: PathLike,
    *,
    ode: bool = False,
    follow: bool = False,
    fps: float = 15,
    frames: int = 250,
    size: tuple[float, float] | None = None,
    dpi: float = 100,
    context: Context = SILENT,
) -> Animation:
    """Write a .gif, an .mp4 or a self-contained .html page with at most `frames` pictures.

    Parameters
    ----------
    result : Result, str or path
    output : str or path
    ode : bool
        Whether the panel of totals also shows the well-mixed limit.
    follow : bool
        Whether the view moves with the front, with the profile of the wave drawn over it.
    fps : float
        Frames per second.
    frames : int
    size : (float, float), optional
        In inches.
    dpi : float
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Animation
        It plays in a notebook, and can be used as a path.

    Examples
    --------
    >>> sirwave.animate(sirwave.run("sir-wave"), "wave.gif", frames=3).path.name
    'wave.gif'
    """

    path = output_path(output, (".gif", ".mp4", ".html"))
    ending = path.suffix.lower()
    ffmpeg = movies.find_ffmpeg() if ending == ".mp4" else ""
    style.check_size(size, dpi)
    if not 0.01 <= fps <= 240 or frames < 1:
        raise InputError(
            "An animation needs from 0.01 to 240 frames a second, and at least one frame."
        )
    result = as_result(result)
    if not result.coordinates:
        raise InputError("A well-mixed result has nothing that moves in space. Use plot.")
    if follow and run_of(result).problem.space.named:
        raise InputError("Among places there is no front to follow. Leave --follow out.")
    follower = Follower(run_of(result)) if follow else None
    # A whole stride keeps the motion even; the last frame is always shown.
    count = follower.frame_count if follower else len(result.time)
    stride = max(math.ceil((count - 1) / max(frames - 1, 1)), 1)
    shown = np.arange(count)[::-stride][:frames][::-1]
    mixed = run_of(run(well_mixed(file_of(result).plan))) if ode else None
    with style.styled(), replacing(path) as draft:
        scene = Scene(run_of(result), mixed, shown, size, dpi, follower)

        def pictures() -> Iterator[Array]:
            for number, frame in enumerate(shown, start=1):
                yield scene.picture(frame)
                context.done(number, len(shown))

        if ffmpeg:
            movies.write_mp4(draft, pictures(), fps, ffmpeg)
        else:
            palette = movies.palette_of(
                scene.picture(shown[n * (len(shown) - 1) // 3]) for n in (1, 2, 3)
            )
            if ending == ".gif":
                movies.write_gif(draft, pictures(), palette, fps)
            else:
                movies.write_html(draft, pictures(), palette, fps, result.scenario.title)
    return Animation(path)
