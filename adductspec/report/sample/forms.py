"""An ion's adduct form: what it holds beside the molecule and the carriers of its charge."""

from dataclasses import dataclass
from functools import lru_cache

from adductspec.chem.adducts import Adduct, terms_text
from adductspec.model import Molecule

BARE = "bare"  # as in `Molecule.forms`


@dataclass(frozen=True, slots=True)
class IonForm:
    name: str  # "M", "M+2Na", "2M+K"
    n: int
    shift_da: float  # where it lies in the zero-charge spectrum, from nM


@lru_cache(maxsize=8192)
def _adduct(text: str) -> Adduct:
    return Adduct.parse(text)


def _series_form(form: str) -> IonForm:
    name = "M" if form == BARE else f"M{form}"
    return IonForm(name, 1, Adduct.protonated(1, _adduct(f"[{name}]+").terms).shift_da)


def ion_forms(molecule: Molecule) -> list[IonForm]:
    """The form of each ion. Where sodium carries the charge of a series, [M+3Na]3+ is the bare form."""
    adducts = [_adduct(each.adduct) for each in molecule.ions]
    if not molecule.forms:
        return [
            IonForm(f"{a.n if a.n > 1 else ''}M{terms_text(a.attached)}", a.n, a.shift_da) for a in adducts
        ]
    forms = [_series_form(form) for form, _ in molecule.forms]

    def read_with(carrier_shift_da: float) -> tuple[float, list[IonForm]]:
        shifts_da = [a.shift_da - abs(a.charge) * carrier_shift_da for a in adducts]
        nearest = [min(forms, key=lambda form: abs(form.shift_da - shift_da)) for shift_da in shifts_da]
        return sum(abs(f.shift_da - s) for f, s in zip(nearest, shifts_da, strict=True)), nearest

    carriers = [Adduct.protonated(1, ((1, group),)).shift_da for _, group in adducts[0].attached]
    return min(map(read_with, [0.0, *carriers]), key=lambda reading: reading[0])[1]
