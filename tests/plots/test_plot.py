from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sirwave
from sirwave import InputError
from support import cli

IN_SPACE = [
    "overview",
    "totals",
    "phase",
    "snapshots",
    "spacetime",
    "arrival",
    "local-speed",
    "attack",
]


@pytest.mark.parametrize(
    ("fixture", "kind"),
    [
        (fixture, kind)
        for fixture in ("wave_result", "plane_result", "map_result")
        for kind in IN_SPACE
    ]
    + [
        (fixture, kind)
        for fixture in ("wave_result", "plane_result")
        for kind in ("speed", "profile")
    ],
)
def test_every_kind_is_drawn_with_labelled_axes(request, fixture, kind):
    figure = sirwave.plot(request.getfixturevalue(fixture), "f.png", kind=kind, dpi=40)
    assert any(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert np.asarray(Image.open("f.png").convert("L")).std() > 10


def test_overlay_draws_each_curve_under_its_own_name():
    results = [
        sirwave.run(sirwave.load("flatten-the-curve", {"distancing": share})) for share in (0, 0.3)
    ]
    (axes,) = sirwave.plot(results, "f.pdf").axes
    curves = {
        line.get_label(): line.get_ydata().max() for line in axes.lines if "=" in line.get_label()
    }
    assert curves == pytest.approx(
        {"distancing = 0": 0.2185557, "distancing = 0.3": 0.0959571}, rel=1e-5
    )


def test_studies_are_drawn(wave_result):
    Path("a.csv").write_text("x,y,t\n0,0,0\n1,0,1\n0,1,0.1\n1,1,1.2\n2,1,2\n")
    grid = sirwave.sweep("sis", {"beta": [0.4, 0.8], "gamma": [0.1, 0.2]}, jobs=1)
    for study, panels in (
        (sirwave.compare(wave_result), 3),
        (sirwave.profile(wave_result), 1),
        (sirwave.arrivals("a.csv"), 2),
        (grid, 5),
    ):
        assert sum(axes.has_data() for axes in sirwave.plot(study, "f.png", dpi=40).axes) == panels


@pytest.mark.parametrize("changes", [{"time.end": 0}, {"initial.I": 0}, {"R0": 0.5}])
@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_runs_without_a_wave_are_drawn_and_animated(changes, geometry):
    result = sirwave.run(
        sirwave.load(
            "sir-wave", {"domain.geometry": geometry, "time.end": 4, "time.save_every": 2} | changes
        )
    )
    assert len(sirwave.plot(result, "f.png", dpi=30).axes) == 4
    assert Image.open(sirwave.animate(result, "a.gif", dpi=30).path).n_frames == len(result.time)
    with pytest.raises(InputError, match="needs a measured wave"):
        sirwave.plot(result, kind="speed")


def test_titles_and_units_stay_text():
    hostile = "=$\\frac{$ <script>alert(1)</script> [bold]\x1b[31m"
    Path("s.toml").write_text(
        sirwave.load(
            "no-outbreak", {"title": hostile, "units.time": "$^$", "time.save_every": 50}
        ).to_toml()
    )
    printed = cli("run", "s.toml", "--plot", "f.svg").stdout
    assert "[bold]" in printed
    assert "\x1b" not in printed
    assert "<script>" not in Path("f.svg").read_text()
    cli("animate", "s.h5", "-o", "a.html")
    assert Path("a.html").read_text().count("<script>") == 1
    assert (
        "<script>"
        not in sirwave.analyze("s.h5")._repr_html_() + sirwave.open_result("s.h5")._repr_html_()
    )


def test_a_map_with_no_one_speed_points_to_the_local_one(map_result):
    with pytest.raises(InputError, match="local-speed"):
        sirwave.plot(map_result, kind="speed")


def test_arrival_contours_are_labelled_with_the_colour_bars_ticks(map_result):
    (axes,) = sirwave.plot(map_result, kind="arrival").axes
    assert {float(text.get_text()) for text in axes.texts} == {*axes.child_axes[0].get_yticks()[1:]}


def test_the_border_does_not_set_the_scale_of_the_local_speed(map_result):
    (axes,) = sirwave.plot(map_result, kind="local-speed").axes
    assert axes.images[-1].norm.vmax < 1.5 * 2 * (2 * 0.3) ** 0.5


@pytest.mark.parametrize("kind", ["snapshots", "spacetime", "arrival"])
def test_a_strip_is_marked(kind):
    result = sirwave.run(sirwave.load("fox-barrier", {"domain.dx": 1, "time.end": 2}))
    (strip,) = sirwave.plot(result, kind=kind).axes[0].patches
    assert (strip.get_x(), strip.get_width()) == (120, 30)


def test_sweep_over_two_keys_draws_no_two_curves_alike():
    grid = sirwave.sweep("sis", {"beta": [0.4, 0.8], "gamma": [0.1, 0.2]}, jobs=1)
    curves = [line for line in sirwave.plot(grid).axes[0].lines if len(line.get_xdata())]
    assert len({(tuple(line.get_color()), line.get_linestyle()) for line in curves}) == 4
