"""Tell the kinds of scan in a run apart, and find those that show no intact ion of their own.

`groups` holds the scans of one kind, `ranges` and `turns` split them where the file gives no name to a
kind, and `spare` finds the kinds to leave out, with `lock_mass` and `fragments`. `likeness` compares scans.
"""
