"""The feature tables of other programs.

In: a table with a row for each feature. Out: `Picked`, as if its peaks had been picked here.

`delimited`, `worksheet` and `openms` give a file's cells to `table`. Read that, with `columns` for what the
headers mean and `ions` for what the rows state, and then `channels`.
"""
