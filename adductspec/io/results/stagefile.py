"""Store a stage's result, and read it back exactly, without pickle.

A file is a line with the format version, a line of JSON, and the bytes of the arrays. In the JSON a
scalar stands for itself, and anything else is a list that begins with its kind. Arrays and the
dataclasses of `model.py` are listed once and referred to by number, so what was shared stays shared.
Fields are matched by name, and an older format is read through `MIGRATIONS`.
"""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from adductspec import model
from adductspec.errors import InputError
from adductspec.io.atomic import atomic_path


@dataclasses.dataclass(frozen=True, slots=True)
class Migration:
    """What changed from one format to the next. Every key is a class's name in the older one.

    A new field with a default needs no entry.
    """

    # The new name of a class. One that is gone has None, and is read as a dict of its fields.
    classes: Mapping[str, str | None] = dataclasses.field(default_factory=dict)
    # The new name of a field, or None for one that is gone.
    fields: Mapping[str, Mapping[str, str | None]] = dataclasses.field(default_factory=dict)
    # A new or changed field, from the object's older fields. Objects within those are already today's.
    computed: Mapping[str, Mapping[str, Callable[[dict[str, Any]], Any]]] = dataclasses.field(
        default_factory=dict
    )

    def apply(self, name: str, values: dict[str, Any]) -> tuple[str | None, dict[str, Any]]:
        renames = self.fields.get(name, {})
        kept = {new: value for old, value in values.items() if (new := renames.get(old, old))}
        computed = {field: compute(values) for field, compute in self.computed.get(name, {}).items()}
        return self.classes.get(name, name), kept | computed


# The first leads from format 1 to format 2. Append one for each change of `model.py`, and remove none.
MIGRATIONS: tuple[Migration, ...] = (
    Migration(),  # a channel describes its instrument, and an ion may be saturated
)
FORMAT_VERSION = 1 + len(MIGRATIONS)
MAGIC = b"adductspec stage file "
ALIGNMENT_BYTES = 16  # enough for any dtype, so arrays can be views of one buffer
REMEDY = "Delete it, and run the workflow again."

T = TypeVar("T")

_CLASSES = {
    name: kind
    for name, kind in vars(model).items()
    if isinstance(kind, type) and dataclasses.is_dataclass(kind)
}


class _OtherModel(Exception):
    """A stored object fits no class of today, and no migration says what became of it."""


@cache
def _field_names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def write_stage(path: Path, value: object) -> None:
    """Write any nesting of the model's dataclasses, tuples, lists, dicts, scalars and arrays."""
    encoder = _Encoder()
    root = encoder.encode(value)
    header = {
        "fields": {name: _field_names(_CLASSES[name]) for name, *_ in encoder.objects},
        "arrays": [(array.dtype.str, array.shape) for array in encoder.arrays],
        "objects": encoder.objects,
        "root": root,
    }
    with atomic_path(path) as temporary, temporary.open("wb") as handle:
        handle.write(b"%s%d\n" % (MAGIC, FORMAT_VERSION))
        handle.write(json.dumps(header, separators=(",", ":")).encode() + b"\n")
        for array in encoder.arrays:
            handle.write(array.tobytes())
            handle.write(bytes(-array.nbytes % ALIGNMENT_BYTES))


def read_stage(path: Path, kind: type[T]) -> T:
    """Read what `write_stage` wrote, in this format or an older one, which must be a `kind`."""
    try:
        with path.open("rb") as handle:
            version = _version(path, handle.readline(2 * len(MAGIC)))
            header = json.loads(handle.readline())
            buffer = np.fromfile(handle, np.uint8)
        value = _decode(header, _split(buffer, header["arrays"]), MIGRATIONS[version - 1 :])
    except _OtherModel as error:
        raise InputError(path, f"was written by another version of adductspec ({error})", REMEDY) from error
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Run the workflow again.") from error
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(path, "is cut off or damaged", REMEDY) from error
    if not isinstance(value, kind):
        raise InputError(path, f"holds {type(value).__name__}, not {kind.__name__}", REMEDY)
    return value


def _version(path: Path, line: bytes) -> int:
    if not line.startswith(MAGIC) or (version := int(line.removeprefix(MAGIC))) < 1:
        raise InputError(path, "is not a stage file of adductspec", REMEDY)
    if version > FORMAT_VERSION:
        cause = f"has format {version}, but this version reads {FORMAT_VERSION}"
        raise InputError(path, cause, "Upgrade adductspec.")
    return version


class _Encoder:
    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self.objects: list[list[Any]] = []  # each after the objects that it holds
        self._seen: dict[int, list[Any]] = {}

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (float, int, str, bool):
            return value
        if kind in (tuple, list):
            return [kind.__name__, *map(self.encode, value)]
        if kind is dict:
            return ["dict", *([self.encode(key), self.encode(item)] for key, item in value.items())]
        if isinstance(value, np.generic):
            return ["scalar", value.dtype.str, value.item()]
        if id(value) not in self._seen:
            self._seen[id(value)] = self._register(value)
        return self._seen[id(value)]

    def _register(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind not in "OV":
            self.arrays.append(value)
            return ["array", len(self.arrays) - 1]
        name = type(value).__name__
        if _CLASSES.get(name) is not type(value):
            raise TypeError(f"A stage file cannot hold {name}: use the plain data of model.py")
        fields = _field_names(_CLASSES[name])
        self.objects.append([name, *(self.encode(getattr(value, field)) for field in fields)])
        return ["object", len(self.objects) - 1]


def _split(buffer: np.ndarray, layouts: list[tuple[str, list[int]]]) -> list[np.ndarray]:
    arrays, start = [], 0
    for dtype, shape in layouts:
        array = np.frombuffer(buffer, dtype, math.prod(shape), start).reshape(shape)
        arrays.append(array)
        start += array.nbytes + -array.nbytes % ALIGNMENT_BYTES
    if start != len(buffer):
        raise ValueError("the arrays do not fill the file")
    return arrays


def _decode(header: dict[str, Any], arrays: list[np.ndarray], migrations: Sequence[Migration]) -> Any:
    objects: list[Any] = []

    def decode(node: Any) -> Any:
        if type(node) is not list:
            return node
        match node:
            case ["array", index]:
                return arrays[index]
            case ["object", index]:
                return objects[index]
            case ["tuple", *items]:
                return tuple(map(decode, items))
            case ["list", *items]:
                return list(map(decode, items))
            case ["dict", *pairs]:
                return {decode(key): decode(item) for key, item in pairs}
            case ["scalar", dtype, item]:
                return np.dtype(dtype).type(item)
        raise ValueError("unknown kind of value")

    for name, *values in header["objects"]:
        stored = dict(zip(header["fields"][name], map(decode, values), strict=True))
        objects.append(_build(name, stored, migrations))
    return decode(header["root"])


def _build(name: str, values: dict[str, Any], migrations: Sequence[Migration]) -> Any:
    for migration in migrations:
        renamed, values = migration.apply(name, values)
        if renamed is None:
            return values
        name = renamed
    if name not in _CLASSES:
        raise _OtherModel(f"there is no class {name}")
    try:
        # An unknown field is refused, not dropped: after a rename, the default would replace its value.
        return _CLASSES[name](**values)
    except TypeError as error:
        raise _OtherModel(error) from error
