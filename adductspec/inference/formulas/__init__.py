"""Elemental formulas of small molecules.

In: `Result`. Out: the same, with ranked formulas.

Read `ranking` first. `scores` adds `isotope_fit` and `prior` to the mass error, which `offset` corrects, and
`radicals` does so for EI. `cations` says where a formula may be that of a permanent cation.
"""
