# The libraries of the stages. The workflow adds adductspec itself, through PYTHONPATH.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  # From pip, at the versions of requirements.lock: conda-forge lags behind several of them.
  - pip:
      - h5py==3.16.0
      - hdf5plugin==7.1.0
      - isal==1.9.1
      - jinja2==3.1.6
      - lxml==6.2.1
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - plotly==7.2.0
      - psims==1.4.0
      - pybase64==1.5.3
      - pydantic==2.14.4
      - pymzml==2.6.1
      - pynumpress==0.1.5
      - pyteomics==5.0.2
      - pyyaml==6.0.5
      - scipy==1.17.1
      - zstandard==0.26.0
