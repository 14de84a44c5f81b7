"""The page of one sample.

In: its `Result` and verdicts. Out: `report.html`.

Read `page`, then its sections from the top: `headline`, `spectra`, `evidence`, `clusters`, `calibration` and
`methods`. They share `embedding`, `thinning` and `forms`.
"""
