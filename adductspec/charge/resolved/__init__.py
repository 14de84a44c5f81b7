"""Charge from the spacing of isotopes.

In: the peaks of one spectrum. Out: charge series with monoisotopic masses, and the height that they explain.

Read `series` for the steps, `envelopes` for the search, `selection` for what becomes a series, `compositions`
and `monoisotopic` for the placing of the monoisotopic peak, and `carriers` and `homologues` for ions that are
not protonated.
"""
