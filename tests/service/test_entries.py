import pickle

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from app.cache.entries import packed, unpacked

KEY = "pde:0:abc"
DATA = packed(KEY, {"value": np.arange(6.0).reshape(2, 3), "error": np.ones(1)})


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.dictionaries(st.text(max_size=5), arrays(np.float64, array_shapes(min_dims=0, min_side=0)), max_size=3))
def test_an_entry_comes_back_bit_for_bit_as_arrays_that_kernels_take(entry):
    read = unpacked(KEY, packed(KEY, {name: array.T for name, array in entry.items()}))
    assert list(read) == list(entry)
    for name, array in read.items():
        assert (array.shape, array.tobytes()) == (entry[name].T.shape, entry[name].T.tobytes())
        assert array.flags.carray


def test_any_flipped_bit_is_a_miss():
    for position in range(8 * len(DATA)):
        damaged = bytearray(DATA)
        damaged[position // 8] ^= 1 << position % 8
        assert unpacked(KEY, bytes(damaged)) is None


def test_any_other_length_is_a_miss():
    assert [unpacked(KEY, DATA[:length]) for length in range(len(DATA))] == [None] * len(DATA)
    assert unpacked(KEY, DATA + bytes(8)) is None


def test_another_key_version_or_format_is_a_miss():
    assert unpacked("pde:1:abc", DATA) is None
    assert unpacked(KEY, b"FBS\x02" + DATA[4:]) is None
    assert unpacked(KEY, pickle.dumps({"value": np.ones(3)})) is None
