from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import sirwave
from sirwave import InputError
from support import shared


def write(header, *columns):
    Path("a.csv").write_text(
        "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])
    )
    return "a.csv"


def test_connecticut_raccoon_rabies():
    found = sirwave.arrivals(shared("data/connecticut_raccoon_rabies.csv"))
    assert (round(found.speed, 4), round(found.bearing), round(found.r_squared, 2)) == (
        3.9275,
        81,
        0.76,
    )


def test_interval_of_a_plane_front_holds_the_truth_as_often_as_it_says():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(100):
        x, y = rng.uniform(0, 100, (2, 40))
        times = (x * np.sin(4) + y * np.cos(4)) / 2.5 + rng.normal(0, 3, 40)
        found = sirwave.arrivals(write("x,y,t", x, y, times), front="plane")
        held.append(found.interval[0] < 2.5 < found.interval[1])
    assert 0.89 <= np.mean(held) <= 0.99
    assert found.bearing == pytest.approx(np.degrees(4), abs=8)


def test_point_source_from_longitudes_and_dates():
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform([[8], [59]], [[12], [61]], (2, 80))
    km = np.hypot((lon - 9.5) * 111.6 * np.cos(np.radians((lat + 60.2) / 2)), (lat - 60.2) * 111.4)
    dates = [date(2020, 1, 1) + timedelta(round(distance / 0.5)) for distance in km]
    found = sirwave.arrivals(
        write("Longitude,Latitude,First case", lon, lat, dates), growth_rate=0.01
    )
    assert (found.front, found.speed) == ("point", pytest.approx(0.5, rel=3e-3))
    assert found.source == pytest.approx({"lon": 9.5, "lat": 60.2}, abs=0.01)
    assert found.diffusivity == pytest.approx(6.25, rel=1e-2)


def test_speed_of_a_simulated_ring_is_recovered(plane_result):
    x, y = np.meshgrid(plane_result["x"][::7], plane_result["y"][::7])
    times = plane_result["arrival_time"][::7, ::7]
    late = times > 30
    assert sirwave.arrivals(
        write("x,y,time", x[late], y[late], times[late])
    ).speed == pytest.approx(2**0.5, rel=0.04)


def test_noise_does_not_look_like_a_wave():
    found = sirwave.arrivals(write("x,y,t", *np.random.default_rng(2).random((3, 50))))
    assert "do not look like one wave" in found.warnings[0]


def test_time_column_is_not_guessed():
    path = write("x,y,cases,seen", *np.random.default_rng(3).random((4, 9)))
    with pytest.raises(InputError, match=r"--time \(cases, seen\)"):
        sirwave.arrivals(path)
    assert sirwave.arrivals(path, time="SEEN").places == 9
