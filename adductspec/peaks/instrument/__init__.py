"""What made the data, measured once for each channel.

In: `Picked`, the analyser that the file names, and the user's overrides. Out: the same with an `Instrument`
on each channel, and its record in the notes.

Read `describe`, then `widths` and `scatter`.
"""
