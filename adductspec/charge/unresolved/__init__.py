"""Charge from the spacing of charge states, where isotopes are not resolved.

In: one spectrum. Out: charge series with average masses.

Read `broad_peaks` for the peaks, `series` for the steps, `scoring` for the score of one charge, `relatives`
for what the other species add to it, and `sharing` for peaks that several species claim. `shared_detail`
deals with counting noise, `adduct_load` with wet ions, and `peptides` with short series at unit resolution.
"""
