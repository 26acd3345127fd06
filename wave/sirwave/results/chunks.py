"""Fields as HDF5 chunks under the standard shuffle and deflate filters.

They are compressed here, with ISA-L, because HDF5's own zlib would take several times as long as
the simulation. Any HDF5 reader opens them.
"""

from __future__ import annotations

import functools
import itertools
import math
import struct
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from isal import isal_zlib

from sirwave.base.numbers import Array

_ZLIB_HEADER = b"\x78\x01"  # RFC 1950; a stored block is laid out in RFC 1951.


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Cut each axis into equal parts, so that little of the last chunk is padding."""
    longest = 128 if len(shape) == 2 else 16_384
    return tuple(-(-cells // -(-cells // longest)) for cells in shape)


@functools.cache
def corners(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    return list(itertools.product(*map(range, [0] * len(shape), shape, chunk_shape(shape))))


@functools.cache
def _windows(shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    size = chunk_shape(shape)
    return [
        tuple(slice(at, at + n) for at, n in zip(corner, size, strict=True))
        for corner in corners(shape)
    ]


def _compress(block: Array) -> bytes:
    """Shuffle and deflate. The low bytes of most floats are noise, which is stored as it is."""
    planes = block.view(np.uint8).reshape(-1, block.itemsize).T.copy()
    sample = planes[:, ::17]
    repeats = (sample[:, 1:] == sample[:, :-1]).sum(axis=1)
    noisy = int(np.count_nonzero(repeats[:-2] < sample.shape[1] / 2))
    stored = struct.pack("<BHH", 0, planes.shape[1], planes.shape[1] ^ 0xFFFF)
    parts: list[Any] = [_ZLIB_HEADER]
    for plane in planes[:noisy]:
        parts += [stored, plane]
    parts += [
        isal_zlib.compress(planes[noisy:], int(noisy < len(planes) - 2), wbits=-15),
        struct.pack(">I", isal_zlib.adler32(planes)),
    ]
    return b"".join(parts)


@functools.lru_cache(maxsize=32)
def _constant(value: float, size: tuple[int, ...], kind: str) -> bytes:
    return _compress(np.full(size, value, kind))


def encode(field: Array, kind: str = "<f8") -> Iterator[bytes]:
    size = chunk_shape(field.shape)
    block = np.zeros(size, kind)
    for window in _windows(field.shape):
        part = field[window]
        first = float(part.flat[0])
        if part.flat[-1] == first and (part == first).all():
            yield _constant(first, size, kind)
        else:
            block[tuple(map(slice, part.shape))] = part
            yield _compress(block)


def decode(chunks: Iterable[bytes | memoryview], field: Array, kind: str = "<f8") -> None:
    """Fill `field` from the next of the chunks."""
    size = chunk_shape(field.shape)
    for window, chunk in zip(_windows(field.shape), chunks, strict=False):
        planes = np.frombuffer(isal_zlib.decompress(chunk), np.uint8).reshape(-1, math.prod(size))
        field[window] = (
            planes.T.copy().view(kind).reshape(size)[tuple(map(slice, field[window].shape))]
        )
