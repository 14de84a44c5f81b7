"""Ions of one or two charges.

In: the peaks that charge series leave, or the features of a run. Out: ions, whose adducts are not yet known.

Read `spectra` or `features`, which both call `envelopes`, and that `signatures`. For the crowded spectra of
EI, read `fragments`, which calls `halogens`.
"""
