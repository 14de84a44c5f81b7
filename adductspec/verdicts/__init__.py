"""Whether a sample holds what was expected.

In: a `Result` and the expected molecules. Out: a `verdict` for each, names for the molecules, and the figures
of their composition.

Read `judging`, then `matching` for the masses that fit, `envelope` for their isotopes, and `shifts` for the
usual causes of those that do not. `naming` follows, with the `compositions` of the variable parts.
"""
