"""From a mass to the formulas that have it.

In: a mass and its tolerance. Out: a matrix of atom counts, unranked.

Read `formulas`, which tries them all, then `plausible`, which is quicker, and `subformulas`
for fragments and nominal masses.
"""
