"""The feature tables of other programs.

In: a table with a row for each feature. Out: `Picked`, as if its peaks had been picked here.

Read `delimited`, then `columns` for what the headers mean, and `channels`.
"""
