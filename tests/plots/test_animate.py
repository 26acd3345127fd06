import sys
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import sirwave
from sirwave import InputError
from sirwave.plots.following import Follower
from sirwave.results.result import run_of


@pytest.mark.parametrize("fixture", ["wave_result", "plane_result", "map_result"])
def test_gif_moves(request, fixture):
    sirwave.animate(request.getfixturevalue(fixture), "a.gif", frames=5, ode=True, dpi=50)
    pictures = [
        np.asarray(frame.convert("L"), float)
        for frame in ImageSequence.Iterator(Image.open("a.gif"))
    ]
    assert len(pictures) == 5
    assert all(np.abs(change).max() > 100 for change in np.diff(pictures, axis=0))
    assert pictures[-1][0, -1] == 255


def test_mp4_takes_an_odd_size(wave_result):
    sirwave.animate(wave_result, "a.mp4", frames=6, size=(3.33, 2.01))
    assert imageio_ffmpeg.count_frames_and_secs("a.mp4")[0] == 6


def test_without_ffmpeg_the_message_comes_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=r"\.\[video\]"):
        sirwave.animate("not-even-opened.h5", "a.mp4")


def test_html_is_self_contained(plane_result):
    sirwave.animate(plane_result, "a.html", frames=3, dpi=40)
    page = Path("a.html").read_text()
    assert page.count("data:image/png") == 3
    assert 'type="range"' in page
    assert "http" not in page.split("const pictures")[0]


def test_following_the_front_settles_onto_the_profile(wave_result):
    follower, axes = Follower(run_of(wave_result)), Figure().subplots()
    paint = follower.painter(axes, [10, follower.frame_count - 1])
    theory = next(line for line in axes.lines if line.get_label() == "S, wave equation").get_data()

    def gap(frame):
        y, susceptible = paint(frame)[0].get_data()
        return np.abs(np.interp(y, *theory) - susceptible)[np.abs(y) < 25].max()

    assert gap(3) > 0.1 > gap(15) > 0.005 > gap(follower.frame_count - 1)
    assert np.ptp(axes.get_xlim()) < 80


def test_only_a_front_can_be_followed(plane_result, map_result):
    assert sirwave.animate(plane_result, "ring.gif", follow=True, frames=2, dpi=30).path.exists()
    with pytest.raises(InputError, match="map has no single profile"):
        sirwave.animate(map_result, "map.gif", follow=True)
    with pytest.raises(InputError, match=r"no front to follow.*R0 = 0\.8"):
        sirwave.animate(sirwave.run(sirwave.load("sir-wave", {"R0": 0.8})), "a.gif", follow=True)
