"""The emitter's loops, branches and masks, run as machine code against Python's."""

import numpy as np
import pytest

from sirwave.compiler import cache
from sirwave.compiler.assembly import LANES, POINTER, WHOLE, Code, Variable, least, most


def call(source, *arrays):
    address = cache.kernel_address(cache.written_already, source)
    return cache.callable_at(address, len(arrays))(*(array.ctypes.data for array in arrays))


@pytest.mark.parametrize(
    ("start", "stop", "step"), [(0, 10, 1), (3, 11, 4), (9, -1, -3), (5, 5, 1)]
)
def test_a_loop_goes_through_what_range_does(start, stop, step):
    code = Code([POINTER])
    digits = Variable(code.constant(0))
    with code.loop(code.arguments[0].load(WHOLE), stop, step) as index:
        digits.set(digits.get() * 16 + index + 1)
    expected = int("0" + "".join(f"{n + 1:x}" for n in range(start, stop, step)), 16)
    assert call(code.finished(digits.get()), np.array([start])) == expected


def test_branches_within_a_while_loop_count_the_collatz_steps_of_27():
    code = Code([POINTER])
    number, steps = Variable(code.arguments[0].load(WHOLE)), Variable(code.constant(0))
    with code.as_long_as(lambda: number.get() > 1):
        now = number.get()
        number.set(now / 2)
        with code.when(now % 2 > 0):
            number.set(3 * now + 1)
        steps.set(steps.get() + 1)
    assert call(code.finished(steps.get()), np.array([27])) == 111


@pytest.mark.parametrize("count", [0, 1, LANES - 1, LANES, 2 * LANES + 3])
def test_a_row_of_vectors_writes_no_cell_past_its_end(count):
    code = Code([POINTER] * 3)
    length, source, target = code.arguments
    for first, inside in code.cells(length.load(WHOLE)):
        clipped = least(most(2 - (source + first).vector(inside), -9.0), 1.0)
        (target + first).store(clipped, inside)
    given, found = np.arange(4.0 * LANES), np.full(4 * LANES, 77.0)
    call(code.finished(), np.array([count]), given, found)
    assert found.tolist() == [*np.clip(2 - given[:count], -9, 1), *[77] * (len(given) - count)]


def test_sums_are_never_reordered():
    code = Code([POINTER], fused=True)
    (place,) = code.arguments
    place.store((place.load() + 1e17) - 1e17)
    call(code.finished(), small := np.array([1.0]))
    assert small[0] == 0


def test_a_python_branch_on_a_register_is_refused():
    with pytest.raises(TypeError, match="run time"):
        bool(Code([POINTER]).arguments[0].load() > 0)
