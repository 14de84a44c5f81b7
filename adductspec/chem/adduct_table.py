"""The adducts to look for: the defaults of `adducts.tsv`, and the user's changes to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from adductspec.chem.adducts import Adduct


@dataclass(frozen=True, slots=True)
class Entry:
    adduct: Adduct
    kind: str
    on_small: bool
    on_large: bool


@cache
def default_entries() -> tuple[Entry, ...]:
    lines = files(__package__).joinpath("adducts.tsv").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")][1:]
    return tuple(Entry(Adduct.parse(name), kind, on != "large", on != "small") for name, kind, on in rows)


def _user_entry(adduct: Adduct) -> Entry:
    is_loss = any(count < 0 for count, _ in adduct.attached)
    kind = "multimer" if adduct.n > 1 else "loss" if is_loss else "other"
    return Entry(adduct, kind, True, adduct.n == 1 and bool(adduct.attached))


def adduct_table(polarity: int, extra: Sequence[str] = (), forbid: Sequence[str] = ()) -> tuple[Entry, ...]:
    entries = {entry.adduct: entry for entry in default_entries()}
    for added in map(_user_entry, map(Adduct.parse, extra)):
        known = entries.get(added.adduct, added)
        entries[added.adduct] = Entry(known.adduct, known.kind, True, added.on_large)
    forbidden = set(map(Adduct.parse, forbid))
    return tuple(
        e for adduct, e in entries.items() if adduct.charge * polarity > 0 and adduct not in forbidden
    )
