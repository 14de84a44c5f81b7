"""The code and the libraries of this process."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from adductspec._version import __version__
from adductspec.provenance.record import Software

PACKAGE = Path(__file__).resolve().parents[1]
CODE_SUFFIXES = (".py", ".tsv", ".json", ".html", ".js", ".css")  # the code, and what it reads
# Listed here because a rule's conda environment has the package without its metadata.
LIBRARIES = (
    *("filelock", "h5py", "hdf5plugin", "isal", "jinja2", "llvmlite", "lxml", "numba", "numpy", "openpyxl"),
    *("plotly", "pybase64", "pydantic", "pymzml", "pynumpress", "pyteomics", "pyyaml", "rich", "scipy"),
    *("snakemake", "snakemake-executor-plugin-slurm", "typer", "xlsxwriter", "zstandard"),
)


def code_hash() -> str:
    """Changes with the package's code, which Snakemake would not otherwise notice."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*")):
        if path.suffix in CODE_SUFFIXES:
            digest.update(path.relative_to(PACKAGE).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def this_software() -> Software:
    libraries = {}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            libraries[name] = metadata.version(name)
    return Software(
        adductspec=__version__,
        code_hash=code_hash(),
        python=platform.python_version(),
        platform=f"{platform.system()} {platform.machine()}",
        libraries=libraries,
    )
