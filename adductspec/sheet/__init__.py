"""What the user says of the samples.

In: files and folders, a sample sheet or an SDRF table. Out: a `Sample` for each, with what it should hold.

Read `samples`, `table` and `sdrf`, then `expected` and `expected_syntax` for the `expected` cell, with
`numbers`, `records` and `parts`.
"""
