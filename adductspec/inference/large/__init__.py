"""Large molecules from charge series.

In: the charge series of one channel. Out: molecules, each with its adduct forms and its relatives.

Read `run`, then `steps` and `forms` for adducts, `offsets` for the monoisotopic peak of a family,
`confidence` and `molecules` for each row, and `relatives` for the names of differences. `differences`
has their odds.
"""
