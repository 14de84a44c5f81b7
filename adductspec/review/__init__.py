"""An operator's decisions on the molecules of a sample.

In: a `Result`, and the review file that its page saved. Out: the `Result` as reviewed.

Read `file`, then `applying`, which calls `rereading` where another mass was chosen.
"""
