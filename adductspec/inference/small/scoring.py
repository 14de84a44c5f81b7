"""The fitted weights of `scoring.tsv`, laid out for one table of adducts."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from adductspec.chem.adduct_table import Entry
from adductspec.chem.elements import isotopes
from adductspec.model import Flags, Floats, Ints

Weights = Mapping[tuple[str, str], float]  # by term and subject, as in ("seen", "[M+Na]+")

ADDUCT_TERMS = ("seen", "height", "anchor")
TRAITS = (
    "evidence",  # the partners' log odds against chance, weighted by their heights
    "log_intact_ions",  # of the whole molecule with one proton, metal or acid
    "second_intact_ion",
    "log_whole_ions",  # all but losses, and the salts and solvents that cling to any ion
    "log_anchor_height",  # over the tallest free ion
    "unexplained_above",  # the tallest ion a little heavier than the molecule, of which it may be a fragment
    "assumed_charge",  # multiple charges that no isotope shows
    "carbon_disagreement",  # between the 13C peaks of monomers and multimers
    "odd_mass_defect",
    "log_mass",
    "ammonium_without_metal",  # what takes ammonium takes sodium too, so this is rather a loss of ammonia
    "carriers_without_proton",  # two of ammonium, metals and acids, as lipids and sugars take in its place
)
N_TRAITS = len(TRAITS)
CONFIDENCE_TERMS = ("constant", "log_odds", "overshadowing", "log_ions")
INTACT_KINDS = ("proton", "metal", "acid", "other")
WHOLE_KINDS = (*INTACT_KINDS, "ammonium", "multimer")
STAND_IN_KIND = "metal"  # for a user's adduct that is of no listed kind
ADDED_FREQUENCY = 0.15  # a user who adds an adduct expects it
# Groups that an additive brings. Where the mobile phase is named, the adducts of its additives gain this
# much in log odds. Those of the others lose it, and no more, since they are also common impurities.
ADDITIVES = {
    "formate": {"HCOO", "HCOONa", "FA"},
    "acetate": {"CH3COO", "CH3COONa", "HAc"},
    "ammonium": {"NH4"},
    "TFA": {"TFA", "CF3COO"},
}
ADDITIVE_LOG_ODDS = 1.5
MAX_LOG_ODDS = 12.0


class Model(NamedTuple):
    """One entry an adduct, and then the weights of TRAITS."""

    n: Floats
    charge: Ints
    offset_da: Floats
    is_plain: Flags  # whether an ion without partners may be read so
    is_intact: Flags
    is_whole: Flags
    is_loss: Flags
    is_ammonium: Flags
    is_carrier: Flags  # one ion other than a proton gives its single charge
    has_metal: Flags
    vouches: Flags  # for a molecule: fragments seldom take a metal or form a dimer
    second_isotope: Floats  # what its Cl or Br adds at M+2
    frequency: Floats
    seen: Floats
    height: Floats
    anchor: Floats
    traits: Floats


class Readings(NamedTuple):
    """What is scored: one row a reading. `members` and `odds` have a column for each adduct."""

    mass_da: Floats
    anchor: Ints  # the adduct of its tallest ion
    members: Ints  # ions, or -1
    odds: Floats  # that each belongs; infinite for the anchor
    traits: Floats
    is_lone: Flags  # whether the anchor is its only member, as in most


@cache
def _table(name: str) -> Weights:
    lines = files(__package__).joinpath(name).read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")][1:]
    return {(term, subject): float(value) for term, subject, value in rows}


def fitted_weights(is_nominal: bool = False) -> Weights:
    """Those for unit resolution were fitted with those for accurate masses as their prior."""
    return _table("scoring_nominal.tsv" if is_nominal else "scoring.tsv")


def run_confidence_weights() -> Weights:
    """Those of the confidence where elution has sorted out which ions may belong together."""
    return _table("run_confidence.tsv")


def _additive_log_odds(entry: Entry, mobile_phase: Sequence[str]) -> float:
    gained = {group for count, group in entry.adduct.attached if count > 0}
    needed = {name for name, groups in ADDITIVES.items() if groups & gained}
    if not mobile_phase or not needed:
        return 0.0
    return ADDITIVE_LOG_ODDS if needed <= set(mobile_phase) else -ADDITIVE_LOG_ODDS


def _is_intact(entry: Entry) -> bool:
    """A metal in place of a hydrogen does not count: any ion may make that exchange, whatever its reading."""
    is_exchange = entry.kind == "metal" and entry.adduct.groups["H"] < 0
    return entry.kind in INTACT_KINDS and abs(entry.adduct.charge) == 1 and not is_exchange


def _is_carrier(entry: Entry) -> bool:
    is_single = abs(entry.adduct.charge) == 1 and len(entry.adduct.terms) == 1
    return is_single and entry.kind in ("ammonium", "metal", "acid")


def _second_isotope(entry: Entry) -> float:
    return sum(entry.adduct.groups[x] * isotopes(x)[1][2] / isotopes(x)[0][2] for x in ("Cl", "Br"))


def scoring_model(entries: Sequence[Entry], weights: Weights, mobile_phase: Sequence[str] = ()) -> Model:
    """An adduct's weight is that of its kind plus its own, so one that was never fitted has its kind's."""
    kinds = [e.kind if ("seen", e.kind) in weights else STAND_IN_KIND for e in entries]
    seen, height, anchor = (
        np.array(
            [
                weights.get((term, kind), 0.0) + weights.get((term, entry.adduct.name), 0.0)
                for entry, kind in zip(entries, kinds, strict=True)
            ]
        )
        for term in ADDUCT_TERMS
    )
    frequency = np.array([weights.get(("frequency", e.adduct.name), ADDED_FREQUENCY) for e in entries])
    additive = np.array([_additive_log_odds(entry, mobile_phase) for entry in entries])
    traits = {name: weights.get(("trait", name), 0.0) for name in TRAITS}
    if "ammonium" in mobile_phase:  # the buffer's cation then crowds the metals out
        traits["ammonium_without_metal"] = 0.0
    return Model(
        n=np.array([float(entry.adduct.n) for entry in entries]),
        charge=np.array([abs(entry.adduct.charge) for entry in entries]),
        offset_da=np.array([entry.adduct.offset_da for entry in entries]),
        is_plain=np.array([entry.kind == "proton" for entry in entries]),
        is_intact=np.array([_is_intact(entry) for entry in entries]),
        is_whole=np.array([entry.kind in WHOLE_KINDS for entry in entries]),
        is_loss=np.array([entry.kind == "loss" for entry in entries]),
        is_ammonium=np.array([entry.kind == "ammonium" for entry in entries]),
        is_carrier=np.array([_is_carrier(entry) for entry in entries]),
        has_metal=np.array([any(entry.adduct.groups[x] for x in ("Na", "K", "Ca")) for entry in entries]),
        vouches=np.array([entry.kind in ("metal", "multimer") for entry in entries]),
        second_isotope=np.array([_second_isotope(entry) for entry in entries]),
        frequency=np.minimum(frequency * np.exp(additive), 1.0),
        seen=seen + additive,
        height=height,
        anchor=anchor,
        traits=np.array(list(traits.values())),
    )


def confidence_terms(probability: Floats, overshadowing: Floats, n_ions: Ints) -> Floats:
    """A row for each molecule, of CONFIDENCE_TERMS."""
    with np.errstate(divide="ignore"):
        log_odds = np.clip(np.log(probability) - np.log1p(-probability), -MAX_LOG_ODDS, MAX_LOG_ODDS)
    return np.column_stack([np.ones(len(log_odds)), np.arcsinh(log_odds), overshadowing, np.log(n_ions)])


def confidence(terms: Floats, weights: Weights) -> Floats:
    """The probability of a reading, allowing that the right one may be none of those that were tried."""
    return 1 / (1 + np.exp(-terms @ np.array([weights["confidence", name] for name in CONFIDENCE_TERMS])))
