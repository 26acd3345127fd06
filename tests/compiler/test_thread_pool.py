import ctypes
import struct
import threading
import time

import pytest

from sirwave.compiler.thread_pool import ThreadPool


@pytest.mark.parametrize("pause", [0, 0.05], ids=["helpers awake", "helpers asleep"])
def test_every_call_is_made_once_and_the_largest_result_returned(pause):
    made, threads = [], set()

    @ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
    def kernel(turn, band):
        made.append((turn, band))
        threads.add(threading.get_ident())
        time.sleep(0.002)
        return struct.unpack("q", struct.pack("d", turn + band / 8))[0]

    pool, expected = ThreadPool(5), []
    for turn in range(20):
        calls = [(turn, band) for band in range(1 + turn % 5)]
        expected += calls
        address = ctypes.cast(kernel, ctypes.c_void_p).value
        assert pool.largest(address, calls) == turn + turn % 5 / 8
        assert sorted(made) == expected
        time.sleep(pause)
    pool.close()
    assert len(threads) > 1
