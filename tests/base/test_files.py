import os
from pathlib import Path

import pytest

import sirwave
from sirwave.base.files import replacing
from sirwave.runs.context import Context

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sets POSIX permissions")


def mode(path):
    return Path(path).stat().st_mode & 0o777


@pytest.mark.parametrize("wanted", [0o600, 0o664, 0o440])
def test_replaced_file_keeps_its_mode_and_its_draft_is_no_more_open(wanted):
    path = Path("f.txt")
    path.touch()
    path.chmod(wanted)
    with replacing(path) as draft:
        draft.write_text("new")
        assert mode(draft) == wanted | 0o600
    assert (path.read_text(), mode(path)) == ("new", wanted)


def test_new_file_has_the_usual_mode():
    Path("usual").touch()
    with replacing(Path("new")) as draft:
        draft.write_text("new")
    assert mode("new") == mode("usual")


def test_private_result_stays_private_during_and_after_a_run():
    Path("r.h5").touch(0o600)
    seen = set()
    context = Context(reached=lambda _: seen.update(map(mode, Path().glob("r.h5.partial"))))
    sirwave.run("sis", "r.h5", force=True, context=context)
    assert seen == {mode("r.h5")} == {0o600}
