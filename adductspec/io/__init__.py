"""Reading and writing files.

In: the user's files, or a stage's result. Out: spectra, feature tables and settings, or result files.

Read `formats`, which chooses a reader in `spectra/` or `feature_tables/`. They rest on `source` and `text`,
as do `config_file`, `fasta` and `workbook`. `vendors` has a converter make mzML first. `results/` writes,
by way of `ownership` and `atomic`.
"""
