"""The calculators.

In: typed masses, formulas and adducts. Out: a table or JSON on the terminal.

Read `commands`, then any of `ions`, `charge`, `formula` and `clusters`. They share `console`.
"""
