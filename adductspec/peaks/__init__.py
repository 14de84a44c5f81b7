"""From scans to peaks.

In: the MS1 spectra of a file. Out: `Picked`, which has for each channel the peaks of each time window, the
features of a run, and a description of the instrument.

Read `run`, which calls these in order: `channels` and `scans/` sort the scans, `profiles/` centroids them,
`chromatography/` finds windows and features, and `centroid_sums` adds up centroid scans. `saturation`,
`side_lobes` and `close_peaks` undo artefacts. Then `ion_source` with `source_signs` and `instrument/`
describe what made the data, and `calibration/` corrects its m/z. `tolerances` says how the later stages use
that description. `absorbance` finds the peaks of a UV trace.
"""
