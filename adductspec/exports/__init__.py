"""A batch in the formats of other programs.

In: the tables of an output folder. Out: the files of `exports/`.

Read `run`, then `batch_tables` and `aligned_ions` for what the writers share, then any writer.
"""
