import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from adductspec.errors import InputError
from adductspec.io.results import stagefile
from adductspec.io.results.stagefile import FORMAT_VERSION, MAGIC, Migration, read_stage, write_stage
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
        (lambda data: data.replace(b"%s%d" % (MAGIC, FORMAT_VERSION), MAGIC + b"0"), "not a stage file"),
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


def made(name, *required, **defaults):
    optional = [(field, object, default) for field, default in defaults.items()]
    return dataclasses.make_dataclass(name, [*required, *optional])


@pytest.fixture
def model(monkeypatch):
    """Stands for a version of adductspec with these classes, after these migrations."""

    def become(classes, *migrations):
        monkeypatch.setattr(stagefile, "_CLASSES", {kind.__name__: kind for kind in classes})
        monkeypatch.setattr(stagefile, "MIGRATIONS", migrations)
        monkeypatch.setattr(stagefile, "FORMAT_VERSION", 1 + len(migrations))

    return become


@pytest.fixture
def old_file(model, tmp_path):
    hump, span = made("Hump", "mz", "span"), made("Span", "start_min", "end_min")
    model([hump, span])
    write_stage(tmp_path / "old", hump(500.0, span(1.0, 2.0)))
    return tmp_path / "old"


def test_fields_are_matched_by_name_and_new_ones_take_their_defaults(model, old_file):
    hump, span = made("Hump", "span", "mz", width_mz=0.5), made("Span", "end_min", "start_min")
    model([hump, span], Migration())
    assert read_stage(old_file, hump) == hump(span(2.0, 1.0), 500.0, 0.5)


def test_a_file_goes_through_each_migration_since_its_format_and_no_other(model, old_file, tmp_path):
    to_seconds = Migration(
        classes={"Hump": "Peak"},
        fields={"Hump": {"span": "elution"}, "Span": {"start_min": None, "end_min": None}},
        computed={
            "Span": {"start": lambda old: 60 * old["start_min"], "end": lambda old: 60 * old["end_min"]}
        },
    )
    peak, span = made("Peak", "mz", "elution"), made("Span", "start", "end")
    model([peak, span], to_seconds)
    write_stage(tmp_path / "newer", read_stage(old_file, peak))

    swap = Migration(fields={"Span": {"start": "end", "end": "start"}, "Peak": {"mz": "apex_mz"}})
    peak = made("Peak", "apex_mz", "elution")
    model([peak, span], to_seconds, swap)
    want = peak(500.0, span(120.0, 60.0))
    write_stage(tmp_path / "newest", want)
    assert [read_stage(tmp_path / name, peak) for name in ("old", "newer", "newest")] == [want] * 3


def test_a_class_that_is_gone_still_gives_its_values(model, old_file):
    hump = made("Hump", "mz", "start_min")
    flatten = Migration(
        classes={"Span": None},
        fields={"Hump": {"span": None}},
        computed={"Hump": {"start_min": lambda old: old["span"]["start_min"]}},
    )
    model([hump], flatten)
    assert read_stage(old_file, hump) == hump(500.0, 1.0)


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        (made("Hump", "span", apex_mz=0.0), "'mz'"),
        (made("Hump", "mz", "span", "width_mz"), "'width_mz'"),
        (made("Peak", "mz", "span"), "Hump"),
    ],
)
def test_a_change_without_its_migration_is_refused_by_name(model, old_file, changed, named):
    model([changed, made("Span", "start_min", "end_min")], Migration())
    with pytest.raises(InputError, match=f"another version.*{named}"):
        read_stage(old_file, object)
