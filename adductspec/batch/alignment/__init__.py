"""The molecules of all samples, as the rows of one matrix.

In: each sample's stored tables. Out: rows, each with at most one molecule of a sample.

Read `rows`, which calls `combined`, `drift`, `grouping`, `consensus` and `merging` in that order.
"""
