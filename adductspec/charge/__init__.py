"""From peaks to ions: isotope envelopes and charge series.

In: `Picked`, the peaks of each time window and the features of a run. Out: `Deconvolved`, the charge series
of large molecules and the ions of small ones.

Read `run`, then `window`, which applies the three methods in turn: `resolved/`, `unresolved/` (by way of
`remainder`) and `small/`. `maldi` takes the place of `window` for desorption sources. The methods share
`limits`, `detection`, `duplicates` and `isotope_errors`. `artefacts` deals with side lobes and saturation.
Last, `elution` times each series, `fit/` draws what the ions predict, and `tallest` notes the peaks that must
not go unexplained.
"""
