"""Small molecules from ions, by a fitted score.

In: the small ions of one channel. Out: molecules, each with its adducts, confidence and q-value.

Read `molecules` for the steps, then `ion_table`, `readings` (every adduct that an ion could be), `scoring`
(the weights), `grouping` (the choice), `fdr` (the decoys) and `noise`. `passes` repeats the choice with the
`habits` of a run.
"""
