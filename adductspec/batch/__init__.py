"""What only several samples together can show.

In: the public files of each sample. Out: the three tables of `batch/`.

Read `summary`, which calls `stored`, `alignment/`, `flags` and `review` in that order.
"""
