"""From scans to peaks.

In: the MS1 spectra of a file. Out: `Picked`, which has for each channel the peaks of each time window and, in
a run, its features.

Read `run`, which calls the rest in this order: `channels` sorts the scans, `profiles/` centroids them,
`chromatography/` finds windows and features, and `centroid_sums` adds up centroid scans. `unit_masses`
serves quadrupoles, and `ion_source` chooses the source, with the help of `source_signs`. `calibration/`
corrects the m/z of the result.
"""
