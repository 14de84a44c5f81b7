"""Chemistry that knows nothing of spectra.

In: formulas, sequences and adducts as text, or a mass. Out: masses, isotope patterns and formulas.

Read `elements`, `formula`, `isotopes`, `isotope_models` and `labels` for molecules, with `sequences`,
`oligos`, `groups` and `modifications` for their parts.
Read `adducts`, `adduct_table` and `sources` for ions, and
`background` and `clusters` for their series. `search/` goes from a mass to formulas.
"""
