"""What the ions of a window predict, beside what was measured.

In: a window and its ions. Out: a `WindowFit`, on the m/z axis and on a mass axis.

Read `window`, then `zero_charge`. Both draw with `gaussians`.
"""
