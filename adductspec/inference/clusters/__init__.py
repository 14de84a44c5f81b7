"""Clusters of the user's metals, counter-ions and ligands.

In: `Result`, for its spectra. Out: the same, with the clusters that match.

Read `matching`, then `bins` and `fit`.
"""
