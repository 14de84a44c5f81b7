"""Molecules from EI spectra.

In: the ions of a channel, grouped by elution. Out: one molecule for each spectrum, with its fragments.

Read `molecules`, then `molecular_ion`.
"""
