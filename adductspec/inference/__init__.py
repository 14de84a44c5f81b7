"""From ions to molecules.

In: `Deconvolved`. Out: `Result`, the molecules with their adducts, confidence, q-values and formulas.

Read `run`, which takes out the `background/`, and gives charge series to `large/`, other ions to `small/`,
and EI spectra to `electron_impact/`. `sources` adapts `small/` to sources other than ESI. They share
`common`, `partners`, `polarities` and `uncertainty`. `formulas/` and `clusters/` then add to the result,
`polymers` finds series of oligomers, `mass_range` chooses what is reported, and `unexplained`
warns of tall peaks that no molecule took.
"""
