"""Elemental formulas of small molecules.

In: `Result`. Out: the same, with ranked formulas.

Read `ranking`, which adds `isotope_fit` and `prior` to the mass error. `radicals` does so for EI.
"""
