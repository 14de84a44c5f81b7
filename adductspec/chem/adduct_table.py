"""The adducts to look for: the defaults of `adducts.tsv`, and the user's changes to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from adductspec.chem.adducts import Adduct, group_charge
from adductspec.chem.sources import ESI, Source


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


@cache
def source_entries(source: Source) -> tuple[Entry, ...]:
    """The ion types of a source. The defaults are those of ESI, of which the others make a part."""
    if source.kinds is None:
        return default_entries()

    def is_made(entry: Entry) -> bool:
        adduct = entry.adduct
        metals = {group for _, group in adduct.attached if group_charge(group) > 0} - {"NH4"}
        has_charge = abs(adduct.charge) <= (source.max_charge if entry.kind == "proton" else 1)
        has_carrier = metals <= set(source.metals) and (bool(source.metals) or adduct.n == 1)
        return entry.kind in (source.kinds or ()) and has_charge and has_carrier

    made = {entry.adduct: entry for entry in default_entries() if is_made(entry)}
    own = {adduct: Entry(adduct, "other", True, False) for adduct in map(Adduct.parse, source.own)}
    return tuple((made | own).values())


def adduct_table(
    polarity: int, extra: Sequence[str] = (), forbid: Sequence[str] = (), source: Source = ESI
) -> tuple[Entry, ...]:
    entries = {entry.adduct: entry for entry in source_entries(source)}
    for added in map(_user_entry, map(Adduct.parse, extra)):
        known = entries.get(added.adduct, added)
        entries[added.adduct] = Entry(known.adduct, known.kind, True, added.on_large)
    forbidden = set(map(Adduct.parse, forbid))
    return tuple(
        e for adduct, e in entries.items() if adduct.charge * polarity > 0 and adduct not in forbidden
    )
