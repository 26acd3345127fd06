import os
import subprocess
import sys
from pathlib import Path

import pytest

from sirwave.compiler import cache

# The smallest kernels there are: nothing diffuses.
RUN = """
import sys, sirwave
tables = {{"model": {{"name": "sir"}}, "parameters": {{"beta": 0, "gamma": {gamma}}},
          "domain": {{"geometry": "line", "x": [0, 8], "dx": 1}},
          "initial": {{"I": 1}}, "time": {{"end": 1}}}}
from sirwave.compiler import cache
compiled, compile_code = [], cache._from_assembly
cache._from_assembly = lambda source: compiled.append(source) or compile_code(source)
left = sirwave.run(tables).means["I"][-1]
print(round(left, 4), bool(compiled))
"""


def start(cache, gamma=1, prelude=""):
    environment = os.environ | {"SIRWAVE_CACHE_DIR": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", prelude + RUN.format(gamma=gamma)],
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    )


def finish(process):
    return process.communicate()[0].split()


def test_cache_survives_a_race_damage_and_an_upgrade(tmp_path):
    cache = tmp_path / "cache"
    assert [finish(each)[0] for each in [start(cache), start(cache)]] == ["0.3679"] * 2
    assert finish(start(cache, gamma=2)) == ["0.1353", "False"], "other values need no compiler"

    entry = next(cache.glob("kernels/*fused*"))
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 0xFF
    entry.write_bytes(content)
    assert finish(start(cache)) == ["0.3679", "True"]
    assert finish(start(cache)) == ["0.3679", "False"]
    assert finish(start(cache, prelude="import llvmlite; llvmlite.__version__ += '.1'")) == [
        "0.3679",
        "True",
    ]


def test_run_works_where_the_cache_cannot_be_written():
    Path("a-file").touch()
    assert finish(start(Path("a-file/cache")))[0] == "0.3679"


@pytest.mark.parametrize("module", ["space/faces.py", "space/grid.py", "model/evaluate.py"])
def test_a_change_to_a_module_whose_constants_are_compiled_in_is_noticed(monkeypatch, module):
    before, read_bytes = cache._origin.__wrapped__(), Path.read_bytes
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read_bytes(path) + (b"#" if path.match(module) else b"")
    )
    assert cache._origin.__wrapped__() != before
