"""Whether a sample holds what was expected.

In: a `Result` and the expected molecules. Out: a verdict for each, and `verdicts.tsv`.

Read `judging`, then `matching` for the masses that fit and `shifts` for the usual causes of those that do
not.
"""
