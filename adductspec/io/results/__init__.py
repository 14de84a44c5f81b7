"""What the stages store.

In: a stage's result. Out: a sample's tables and summary, or a stage file.

Read `files`, then `tables` and `summary`. `stagefile` stands alone.
"""
