"""From scans to peaks.

In: the MS1 spectra of a file. Out: `Picked`, which has for each channel the peaks of each time window and, in
a run, its features.

Read `run`, which calls the rest in this order: `channels` sorts the scans, `profiles/` centroids them,
`chromatography/` finds windows and features, and `centroid_sums` adds up centroid scans. `saturation` and
`side_lobes` undo two artefacts. `unit_masses` and `ion_source` serve quadrupoles and other sources.
`calibration/` corrects the m/z of the result.
"""
