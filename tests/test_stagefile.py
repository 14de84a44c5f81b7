import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from adductspec.errors import InputError
from adductspec.io.stagefile import FORMAT_VERSION, MAGIC, read_stage, write_stage
from adductspec.model import Choice, Elution, Ion, Notes, Picked

DTYPES = st.sampled_from(["f8", "f4", "i8", "i2", "?", "U3"])
LEAVES = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.floats(width=32).map(np.float32)
    | st.floats().map(np.float64)
    | arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0))
)
NESTINGS = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner)
        | st.lists(inner).map(tuple)
        | st.dictionaries(st.text() | st.integers() | st.tuples(st.integers()), inner)
        | st.builds(Choice, inner, st.just("data"))
    ),
    max_leaves=12,
)


def assert_same(got, want):
    assert type(got) is type(want)
    if dataclasses.is_dataclass(want):
        for field in dataclasses.fields(want):
            assert_same(getattr(got, field.name), getattr(want, field.name))
    elif isinstance(want, dict):
        assert_same(list(got.items()), list(want.items()))
    elif isinstance(want, list | tuple):
        for pair in zip(got, want, strict=True):
            assert_same(*pair)
    elif isinstance(want, np.ndarray):
        assert (got.dtype, got.shape, got.tobytes()) == (want.dtype, want.shape, want.tobytes())
    else:
        assert repr(got) == repr(want)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(NESTINGS)
def test_any_nesting_comes_back_exactly(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "nesting.stage"
    write_stage(path, value)
    assert_same(read_stage(path, object), value)


def test_a_strided_view_comes_back_as_a_writable_array(tmp_path):
    view = np.arange(12.0).reshape(3, 4).T[::2]
    write_stage(tmp_path / "a", view)
    got = read_stage(tmp_path / "a", np.ndarray)
    assert_same(got, view)
    assert got.flags.writeable and got.flags.aligned


def test_what_is_shared_is_stored_once_and_stays_shared(tmp_path):
    big, elution = np.arange(100_000.0), Elution(2.0, 1.0, 3.0)
    write_stage(tmp_path / "a", [Ion(i, 1, 1.0, big, np.ones(1), elution=elution) for i in range(100)])
    ions = read_stage(tmp_path / "a", list)
    assert (tmp_path / "a").stat().st_size < 1.1 * big.nbytes
    assert ions[0].peak_mz is ions[-1].peak_mz
    assert ions[0].elution is ions[-1].elution


def test_foreign_objects_are_refused_and_leave_no_file(tmp_path):
    with pytest.raises(TypeError, match="cannot hold"):
        write_stage(tmp_path / "a", [np.array([object()])])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-8], "cut off"),
        (lambda data: data[:40], "cut off"),
        (lambda data: b"", "not a stage file"),
        (lambda data: data.replace(b"%s%d" % (MAGIC, FORMAT_VERSION), MAGIC + b"999"), "Upgrade"),
        (lambda data: data.replace(b"left_out", b"dropped"), "another version"),
        (lambda data: data, "holds Notes, not Picked"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, damage, message):
    path = tmp_path / "a"
    write_stage(path, Notes(read={"mz": np.arange(9.0)}))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_stage(path, Picked)
