"""mzML, in both directions.

In: a file, or spectra. Out: stored scans, or a file.

Read `reader`, then `pymzml_stream` for the elements, and `terms` and `instrument_terms` for their meaning.
`writer` stands alone.
"""
