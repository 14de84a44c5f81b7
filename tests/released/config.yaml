peaks:
  polarity: auto
  spectrum_type: auto
  acquisition: auto
  time_windows_s: []
  time_unit: auto
  min_snr: null
  ion_source: auto
  lock_masses_mz: []
  calibrant: none
  calibration_tolerance_ppm: 100.0
  analyser: auto
charge:
  mode: auto
  mass_range_da: null
  charge_range: null
  carrier: auto
  isotope_model: auto
  tolerance_ppm: null
adducts:
  extra: []
  forbid: []
  mobile_phase: []
  pin: []
  not_background: []
  tolerance_ppm: null
formula:
  enabled: true
  max_mass_da: 1000.0
  elements: []
  tolerance_ppm: null
  filters: true
clusters:
  metals:
  - Na
  counter_ions:
  - HCOO
  ligands:
  - C2H3O2
  - C3H5O2
  responses: []
  max_metals: 8
  max_ligands: 1
  max_charge: 1
  tolerance_mz: null
samples: samples.tsv
output: results
