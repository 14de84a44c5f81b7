"""What elutes when.

In: the centroids of every scan of a channel. Out: its time windows, for large molecules, and its features,
for small ones.

Read `windows` for the first, and `traces`, `features` and `baselines` for the second. The last two share
`filters`.
"""
