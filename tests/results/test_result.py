import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import sirwave
from sirwave import InputError
from sirwave.results import chunks
from sirwave.results.journal import Journal, read_records
from support import ROOT, cli

FORMATS = ROOT / "tests" / "results" / "formats"


def test_xarray_sees_named_dimensions(wave_result, plane_result, map_result):
    for result, dims in (
        (wave_result, ("x",)),
        (plane_result, ("y", "x")),
        (map_result, ("y", "x")),
        (sirwave.run("sis"), ()),
    ):
        result.save("r.h5", force=True)
        with xarray.open_dataset("r.h5") as data:
            assert data["I"].dims == ("time", *dims)
            np.testing.assert_array_equal(data["I"], result["I"])
            np.testing.assert_array_equal(data["time"], result.time)
            assert (data.attrs["format_version"], data.attrs["complete"]) == (3, 1)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_files_of_every_format_version_open_whole(version):
    line = sirwave.open_result(FORMATS / f"{version}-line.h5")
    assert line["I"].shape == (3, 16)
    assert pytest.approx(line["S"][-1].mean()) == sirwave.analyze(line).final.S
    on_map = sirwave.open_result(FORMATS / f"{version}-map.h5")
    assert (on_map["S"][0] + on_map["I"][0]).ravel() @ on_map["cell_area"].ravel() == pytest.approx(
        603_550, abs=1
    )
    assert sirwave.analyze(on_map).map.population == pytest.approx(603_550, abs=1)
    assert sirwave.analyze(FORMATS / f"{version}-well-mixed.h5").peak.time == pytest.approx(
        30.29011, rel=1e-6
    )
    assert sirwave.open_sweep(FORMATS / f"{version}-sweep.h5").column("peak.value")[
        0
    ] == pytest.approx(0.2185557)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_run_of_every_format_version_can_be_extended(version):
    shutil.copy(FORMATS / f"{version}-line.h5", "r.h5")
    scenario = sirwave.open_result(FORMATS / f"{version}-line.h5").scenario.with_values(
        {"time.end": 8}
    )
    np.testing.assert_allclose(
        sirwave.run(scenario, "r.h5", resume=True)["I"], sirwave.run(scenario)["I"], atol=1e-5
    )


def test_a_map_of_format_version_1_goes_on_even_if_its_raster_now_reads_differently():
    changes = {"domain.dx": 15, "time.end": 20, "time.save_every": 10}
    shutil.copy(FORMATS / "1-map.h5", "same.h5")
    same = sirwave.run(sirwave.load("map", changes), "same.h5", resume=True)
    assert not any("earlier sirwave" in note for note in sirwave.analyze(same).warnings)
    sirwave.new("map")
    Path("map.asc").write_text(Path("map.asc").read_text().replace("\n-1 ", "\n7 "))
    for version in (1, 2):
        shutil.copy(FORMATS / f"{version}-map.h5", f"{version}.h5")
    kept = sirwave.run(sirwave.load("map.toml", changes), "1.h5", resume=True)
    # The stored cells' areas and today's differ by round-off.
    np.testing.assert_allclose(kept["I"], same["I"], rtol=1e-11)
    assert "fields stored in it" in sirwave.analyze(kept).warnings[0]
    with pytest.raises(InputError, match="content of population"):
        sirwave.run(sirwave.load("map.toml", changes), "2.h5", resume=True)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.attrs.modify("format_version", 99), "newer sirwave"),
        (lambda file: file.attrs.clear(), "not a sirwave result"),
        (lambda file: file.pop("I"), "damaged"),
        (lambda file: file.attrs.modify("setup", "[]"), "damaged"),
        (
            lambda file: file.update(other=h5py.ExternalLink("other.h5", "/")),
            "points to another file",
        ),
        (
            lambda file: file.attrs.modify(
                "scenario", file.attrs["scenario"].replace("exp(", "open(")
            ),
            "not a known function",
        ),
    ],
)
def test_foreign_and_altered_files_get_a_clear_message(wave_result, spoil, message):
    wave_result.save("r.h5")
    with h5py.File("r.h5", "r+") as file:
        spoil(file)
    with pytest.raises(InputError, match=message):
        sirwave.analyze("r.h5")


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_truncated_file_is_bad_input(wave_result, share):
    wave_result.save("r.h5")
    content = Path("r.h5").read_bytes()
    Path("r.h5").write_bytes(content[: int(share * len(content))])
    assert "r.h5" in cli("analyze", "r.h5", status=2).stderr


@pytest.mark.parametrize("shape", [(5,), (40_001,), (131, 257)])
def test_chunks_round_trip(shape):
    field = np.random.default_rng(0).random(shape) * (np.arange(shape[-1]) > shape[-1] // 2)
    restored = np.empty(shape)
    chunks.decode(chunks.encode(field), restored)
    np.testing.assert_array_equal(restored, field)


def test_journal_cut_at_any_byte_keeps_its_whole_records():
    journal = Journal(Path("j"))
    for number in range(3):
        journal.append({"n": number}, [b"abc", b"d"])
    journal.close()
    content, ends = Path("j").read_bytes(), [record.end for record in read_records(Path("j"))]
    for length in range(len(content) + 1):
        Path("j").write_bytes(content[:length] + b"\0" * 40)
        assert [record.end for record in read_records(Path("j"))] == [
            end for end in ends if end <= length
        ]
