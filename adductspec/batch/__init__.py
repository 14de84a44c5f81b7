"""What only several samples together can show.

In: the public files of each sample. Out: the tables of `batch/`.

Read `summary`, which calls `stored`, `alignment/`, `flags` and `triage` in that order.
"""
