# The libraries of the rules. The workflow adds adductspec itself, through PYTHONPATH.
# Written by envs/pin.py from requirements.lock. The pins come from pip: conda-forge lags behind several.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - annotated-types==0.8.0
      - et-xmlfile==2.0.0
      - filelock==4.7.0
      - h5py==3.16.0
      - hdf5plugin==7.1.0
      - isal==1.9.1
      - jinja2==3.1.6
      - llvmlite==0.50.0
      - lxml==6.2.1
      - markupsafe==3.0.4
      - narwhals==2.31.0
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - opentfraw==3.1.0
      - packaging==25.0
      - plotly==7.2.0
      - pybase64==1.5.3
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - pymzml==2.6.1
      - pynumpress==0.1.5
      - pyteomics==5.0.2
      - pyyaml==6.0.5
      - regex==2026.12.10
      - scipy==1.17.1
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
      - xlsxwriter==3.3.6
      - zstandard==0.26.0
