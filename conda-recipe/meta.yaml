# docs/running/cluster.md says how to build this, and what it needs that conda-forge lacks.
package:
  name: adductspec
  version: 0.1.0

source:
  path: ..

build:
  number: 0
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation -vv
  entry_points:
    - adductspec = adductspec.cli:main

requirements:
  host:
    - python >=3.11
    - pip
    - hatchling >=1.27
  run:
    - python >=3.11
    - filelock >=3.30
    - h5py >=3.11
    - hdf5plugin >=4.4
    - python-isal >=1.6
    - jinja2 >=3.1
    - lxml >=5.0
    - numba >=0.65,<0.69
    - numpy >=2.4.5
    - openpyxl >=3.1
    - plotly >=6.0
    - pybase64 >=1.4
    - pydantic >=2.8
    - pymzml >=2.5.11,<2.8
    - pynumpress >=0.0.9
    - pyteomics >=4.7.5,<5.1
    - pyyaml >=6.0.3
    - rich >=13.7
    - scipy >=1.15
    - snakemake-minimal >=9.0,<10
    - snakemake-executor-plugin-slurm >=2.8
    - typer >=0.19
    - xlsxwriter >=3.2
    - zstandard >=0.22

test:
  imports:
    - adductspec
  commands:
    - adductspec demo -o demo

about:
  summary: Neutral masses, charge states and adduct partners from mass spectra, with no settings
  license: MIT
  license_file: LICENSE
