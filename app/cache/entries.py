"""An entry as bytes. Reading one makes arrays of numbers and nothing else.

| Bytes | Content |
|---|---|
| 4 | `FBS` and the version of this format |
| 4 | CRC-32 of the key and of all that follows, so that an entry under another's key is damaged too |
| 4 | the length of the index |
| | the index, JSON: the shape of each array by name |
| | the arrays in that sequence: little-endian float64, row by row |
"""

import math
import struct
from functools import reduce
from zlib import crc32

import numpy as np
import orjson

from core.store import Entry

_MAGIC = b"FBS\x01"
_HEAD = struct.Struct("<4sII")
_CHECKED_FROM = 8
_NUMBER = np.dtype("<f8")


def packed(key: str, entry: Entry) -> bytes:
    index = orjson.dumps({name: array.shape for name, array in entry.items()})
    arrays = [np.ascontiguousarray(array, _NUMBER).data for array in entry.values()]
    checked: list[bytes | memoryview] = [len(index).to_bytes(4, "little"), index, *arrays]
    return b"".join([_MAGIC, _checksum(key, checked).to_bytes(4, "little"), *checked])


def unpacked(key: str, data: bytes) -> Entry | None:
    """`None` if the entry is damaged, or of another version."""
    try:
        magic, checksum, index_length = _HEAD.unpack_from(data)
        if magic != _MAGIC or checksum != _checksum(key, [memoryview(data)[_CHECKED_FROM:]]):
            return None
        start = _HEAD.size + index_length
        return _arrays(orjson.loads(data[_HEAD.size : start]), data, start)
    except (struct.error, AttributeError, OverflowError, TypeError, ValueError):
        return None


def _arrays(shapes: dict[str, list[int]], data: bytes, start: int) -> Entry | None:
    entry = {}
    for name, shape in shapes.items():
        numbers = np.frombuffer(data, _NUMBER, math.prod(shape), start)
        # A copy is aligned and writable. To numba a view is another type, for which it would compile each kernel anew.
        entry[name] = numbers.reshape(shape).astype(np.float64)
        start += numbers.nbytes
    return entry if start == len(data) else None


def _checksum(key: str, parts: list[bytes | memoryview]) -> int:
    return reduce(lambda checksum, part: crc32(part, checksum), parts, crc32(key.encode()))
