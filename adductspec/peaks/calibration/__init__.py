"""Recalibration from lock masses or a calibrant.

In: `Picked`. Out: the same with corrected m/z, and a record of the errors in its notes.

Read `references`, which finds the reference peaks, then `correction`, which fits them.
"""
