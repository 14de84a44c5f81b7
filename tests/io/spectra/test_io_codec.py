import base64
import zlib
from contextlib import suppress

import numpy as np
import pynumpress
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from adductspec.io.spectra.codec import decode_array, encode_array
from adductspec.io.spectra.stored import MAX_POINTS, Damaged

FLOAT32, FLOAT64, INT32, INT64 = "MS:1000521", "MS:1000523", "MS:1000519", "MS:1000522"
PLAIN, ZLIB, ZSTD, SHUFFLED = "MS:1000576", "MS:1000574", "MS:1003780", "MS:1003781"
LINEAR, PIC, SLOF = "MS:1002312", "MS:1002313", "MS:1002314"
seeded = settings(derandomize=True, deadline=None, database=None)


def b64(data):
    return base64.b64encode(bytes(data)).decode()


@seeded
@given(st.lists(st.floats(allow_nan=False)))
def test_encoding_is_lossless(values):
    assert decode_array(encode_array(np.array(values)), [FLOAT64, ZLIB], len(values)).tolist() == values


@pytest.mark.parametrize(
    ("number_type", "dtype"), [(FLOAT32, "<f4"), (FLOAT64, "<f8"), (INT32, "<i4"), (INT64, "<i8")]
)
@pytest.mark.parametrize("compression", [PLAIN, ZLIB, ZSTD, SHUFFLED])
def test_every_width_with_every_compression(number_type, dtype, compression):
    values = np.array([1, 300, 70_000], dtype)
    data = values.tobytes()
    if compression == SHUFFLED:
        data = b"".join(data[i :: values.itemsize] for i in range(values.itemsize))
    pack = {PLAIN: bytes, ZLIB: zlib.compress}.get(compression, zstandard.compress)
    assert decode_array(b64(pack(data)), [number_type, compression], 3).tolist() == [1, 300, 70_000]


@seeded
@given(st.lists(st.floats(1, 5000), min_size=1, max_size=40), st.booleans())
def test_numpress_is_read_within_its_precision(values, with_zlib):
    values = np.array(sorted(values))
    for scheme, data, tolerance in [
        (LINEAR, pynumpress.encode_linear(values, 1e5), 1e-5),
        (PIC, pynumpress.encode_pic(values), 0.5),
        (SLOF, pynumpress.encode_slof(values, 7000), 0.5),
    ]:
        text = b64(zlib.compress(bytes(data)) if with_zlib else data)
        decoded = decode_array(text, [scheme, ZLIB] if with_zlib else [scheme], len(values))
        np.testing.assert_allclose(decoded, values, atol=tolerance)


@pytest.mark.parametrize("compression", [PLAIN, ZLIB, ZSTD, SHUFFLED, LINEAR, PIC, SLOF])
def test_random_bytes_raise_only_our_error(compression):
    rng = np.random.default_rng(1)
    for _ in range(1000):
        points = int(rng.integers(8))
        with suppress(Damaged):
            assert (
                len(decode_array(b64(rng.bytes(rng.integers(40))), [FLOAT32, compression], points)) == points
            )


def test_wrapped_base64_is_read():
    text = base64.encodebytes(np.arange(30.0).tobytes()).decode()
    assert decode_array(text, [FLOAT64, PLAIN], 30).tolist() == list(range(30))


@pytest.mark.parametrize(
    ("text", "terms", "points", "cause"),
    [
        ("AAAA*AAAAAA=", [FLOAT64, PLAIN], 1, "base64"),
        (b64(bytes(16)), [FLOAT64, PLAIN], 3, "2 values, not the stated 3"),
        ("", [FLOAT64, ZLIB], 3, "0 values, not the stated 3"),
        (b64(zlib.compress(bytes(16))[:-3]), [FLOAT64, ZLIB], 2, "cut off"),
        (b64(zlib.compress(bytes(10**6))), [FLOAT64, ZLIB], 2, "more values than stated"),
        (b64(zstandard.compress(bytes(10**6))), [FLOAT64, ZSTD], 2, "more values than stated"),
        (b64(bytes(13)), [FLOAT64, "MS:1009999"], 2, "does not know"),
        (b64(bytes(16)), [PLAIN], 2, "number type"),
        ("", [FLOAT64, PLAIN], MAX_POINTS + 1, "limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_damage_is_named(text, terms, points, cause):
    with pytest.raises(Damaged, match=cause):
        decode_array(text, terms, points)
