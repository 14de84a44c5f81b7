"""The page of one sample.

In: its `Result` and verdicts. Out: `report.html`.

Read `page`, then its sections from the top: `sign_off`, `headline`, `spectra`, `absorbance`,
`evidence`, `clusters`, `calibration` and
`methods`. They share `embedding`, `thinning` and `forms`.
"""
