# Every key, at its default but for `samples`. `auto`, `null` and `[]` mean "choose from the data".
# summary.json records each choice. docs/settings.md says when to override one.

# The sample sheet and the output folder, relative to the folder that you run in.
samples: config/samples.tsv
output: results

peaks:
  # auto, positive or negative. With auto, a file that does not state it is taken as positive.
  polarity: auto
  # auto, profile or centroid.
  spectrum_type: auto
  # auto, infusion (sum all scans) or chromatography (sum the scans where something elutes).
  acquisition: auto
  # The stretches of a run to sum, in seconds, as in [[120, 150], [300, 345]].
  time_windows_s: []
  # auto, s or min: the unit of the retention times in a feature table.
  time_unit: auto
  # The lowest signal-to-noise ratio of a peak.
  min_snr: null

charge:
  # auto, resolved (charge from isotope spacing) or unresolved (charge from the charge series).
  mode: auto
  # The neutral masses to consider, as in [10000, 200000].
  mass_range_da: null
  # The charges to consider, without sign, as in [5, 60].
  charge_range: null
  # What carries the charge: auto, H, Na, K or NH4.
  carrier: auto
  # What isotope envelopes are fitted with: peptide, nucleic_acid, glycan, polymer, a formula, or a
  # sequence after protein:, dna: or rna:. With auto, the models compete.
  isotope_model: auto
  # How far a peak may lie from where it is expected.
  tolerance_ppm: null

adducts:
  # Adducts to consider beside the default ones, as in ["[M+Li]+", "[M+CF3COO]-"].
  extra: []
  # Default adducts to leave out, as in ["[M+K]+"].
  forbid: []
  # The additives of the mobile phase, of formate, acetate, ammonium and TFA, as in [formate, ammonium].
  mobile_phase: []
  # Ions whose adduct you know, as in [{mz: 188.071, adduct: "[M+H-NH3]+", rt_s: 124}]. rt_s is optional.
  pin: []
  # One standard deviation of the m/z difference between two small ions.
  tolerance_ppm: null

formula:
  # Whether to rank the formulas of monoisotopic masses, and up to what mass.
  enabled: true
  max_mass_da: 1000.0
  # Elements to search always, beside CHNOPS, of F, Cl, Br, I and Si. Otherwise the isotopes call for them.
  elements: []
  # How far a formula's mass may lie from the measured one.
  tolerance_ppm: null
  # With false, no formula is refused for its ratios, rings plus double bonds, parity or losses.
  filters: true
