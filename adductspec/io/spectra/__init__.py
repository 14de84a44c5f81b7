"""The readers of spectra, one for each format.

In: a file. Out: its MS1 spectra, as a stream, and a tally of what else it held.

Read `reading`, then `stored` for what each reader hands on, and `mgf` for a short one. The XML formats share
`codec` and `xml_text`. `andi`, `jcamp`, `text_spectrum` and `thermo` read exports and raw files.
"""
