"""From profile spectra to centroids.

In: the m/z and intensity of one scan, or of several to be summed. Out: `Peaks`, and the `Profile` less its
baseline.

Read `centroid` for the steps, then `sampling`, `noise`, `smoothing` and `apex` in that order. `summing` adds
up the scans of a window.
"""
