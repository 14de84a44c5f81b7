"""The output folder.

In: its path and the samples. Out: where each file goes, and the right to write it.

Read `layout`, `ownership` and `lock`, then `members` for the list of its samples and `outcome` for how they
fared.
"""
