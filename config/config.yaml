# Every key, at its default but for `samples`. `auto`, `null` and `[]` mean "choose from the data".
# summary.json records each choice. docs/settings.md says when to override one.

# The sample sheet and the output folder, relative to the folder that you run in.
samples: config/samples.tsv
output: results

# The command that turns a vendor's file into mzML, as in "msconvert {input} --mzML -o {folder}".
# Without it, ThermoRawFileParser or msconvert is used where one is installed.
converter: []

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
  # auto, ESI, APCI, APPI, CI, EI, MALDI or FAB. With auto, it is read from the file or its spectra.
  ion_source: auto
  # Recalibration, which is off unless one of the next two is set. The exact m/z of ions that are known to
  # be there, as in [556.2766, 922.0098].
  lock_masses_mz: []
  # none, auto (whichever is found), sodium_formate, sodium_acetate, NaCl, CsI, PEG or polysiloxane.
  calibrant: none
  # How far a reference may lie from its true m/z before the correction.
  calibration_tolerance_ppm: 100.0
  # The rest describe the instrument, and are measured unless you give them. `adductspec inspect` shows them.
  # auto, ft, tof, quadrupole (or ion trap) or other. Only tof is recalibrated as a line in sqrt(m/z).
  analyser: auto
  # The full width at half height of a peak, and the step between points, where the signal lies.
  peak_width_mz: null
  sampling_step_mz: null
  # One standard deviation of the difference between two peaks, in ppm or in m/z.
  scatter_ppm: null
  scatter_mz: null
  # One standard deviation of the error that all peaks share, likewise.
  calibration_error_ppm: null
  calibration_error_mz: null
  # In one scan: the standard deviation of the baseline, and the variance that each unit of height adds.
  noise_level: null
  counting_noise: null
  # The height in one scan at which the detector clips.
  saturation_level: null
  # The full width at half height of an elution peak.
  elution_width_s: null
  # For a table that is not recognised: its columns, by name or by number from 1.
  mz_column: null
  time_column: null
  intensity_columns: []
  # Whether a feature table holds the mz of its ions, or the neutral masses of their molecules.
  table_masses: auto

charge:
  # auto, resolved (charge from isotope spacing) or unresolved (charge from the charge series).
  mode: auto
  # The neutral masses to report, as in [10000, 200000]. The search is the same without it.
  mass_range_da: null
  # The charges to consider, without sign, as in [5, 60]. The most is 400.
  charge_range: null
  # What carries the charge: auto, H, Na, K or NH4.
  carrier: auto
  # What isotope envelopes are fitted with: peptide, nucleic_acid, phosphorothioate, glycan, polymer, a
  # formula, or a sequence after protein:, dna: or rna:. With auto, the models compete.
  isotope_model: auto
  # Uniform labels, of 2H, 12C, 13C, 14N and 15N, with their enrichment, as in {13C: 0.99, 15N: 0.99}.
  labels: {}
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
  # Series that are your analytes, and so are not to be flagged as background, of sodium_formate,
  # sodium_acetate, NaCl, CsI, PEG and polysiloxane.
  not_background: []
  # One standard deviation of the m/z difference between two small ions.
  tolerance_ppm: null

formula:
  # Whether to rank the formulas of monoisotopic masses, and up to what mass.
  enabled: true
  max_mass_da: 1000.0
  # Elements that you expect, of F, Cl, Br, I and Si. Formulas with them are preferred.
  elements: []
  # How far a formula's mass may lie from the measured one.
  tolerance_ppm: null
  # With false, no formula is refused for its ratios, rings plus double bonds, parity or losses.
  filters: true

clusters:
  # What your clusters are made of, as in [Mg], [Cl] and [C3H5O2, C4H7O2]. Without metals, none is sought.
  # A metal has its usual charge and the others -1, unless you state it: Fe(3+), SO4(2-), H2O(0).
  metals: []
  counter_ions: []
  ligands: []
  # One response factor for each ligand. Without them, they are fitted.
  responses: []
  # The most metals, ligands and charges in one cluster.
  max_metals: 3
  max_ligands: 7
  max_charge: 1
  # How far a peak may lie from a cluster's m/z.
  tolerance_mz: null

report:
  # Shown at the top of each sample's page. The logo is a PNG, JPEG or SVG file.
  facility: ""
  logo: ""
  operator: ""
  comment: ""
