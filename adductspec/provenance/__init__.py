"""The record of a run.

In: the notes that each job leaves. Out: `provenance.json`, from which the run can be repeated.

Read `record` for the format, then `origins`, `software` and `assemble`, and `repeat` for the way back.
"""
