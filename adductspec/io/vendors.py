"""Vendors' raw data, and the programs that turn it into mzML."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from adductspec.errors import InputError
from adductspec.io.source import read_head

SUFFIXES = frozenset({".raw", ".d", ".wiff", ".wiff2", ".baf", ".tdf", ".tsf", ".yep", ".lcd", ".qgd"})
THERMO_MAGIC = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
INSTALL_A_CONVERTER = (
    "Install ProteoWizard's msconvert or ThermoRawFileParser, or set converter to your own command, and use "
    "`run` or `analyze`. For Orbitrap full scans, `pip install opentfraw` will do."
)
MSCONVERT = ("msconvert", "{input}", "--mzML", "--zlib", "-o", "{folder}")
# The first flag keeps the profiles, which unresolved proteins need.
THERMO_OPTIONS = ("--noPeakPicking", "--format=2", "--input={input}", "--output_file={output}")
THERMO_PARSERS = ("ThermoRawFileParser", "thermorawfileparser", "ThermoRawFileParser.sh")
MAX_SHOWN_CHARS = 300
_SOFTWARE = re.compile(rb'<software [^>]*?id="([^"]*)"[^>]*?version="([^"]*)"')


def parts_of(raw: Path) -> list[Path]:
    """The files that hold a sample: all of a folder, or a file and those that SCIEX keeps beside it."""
    if raw.is_dir():
        return (
            sorted(path for path in raw.rglob("*") if path.is_file())
            if raw.suffix.lower() in SUFFIXES
            else []
        )
    beside = raw.with_suffix(".wiff.scan") if raw.suffix.lower().startswith(".wiff") else None
    return [path for path in (raw, beside) if path and path.is_file()]


def converter_for(raw: Path, given: Sequence[str]) -> Sequence[str]:
    """The command for a vendor's data. Empty if it is read as it is, or if there is none."""
    if raw.suffix.lower() not in SUFFIXES:
        return ()
    if given:
        return given
    with suppress(InputError):
        if read_head(raw).startswith(THERMO_MAGIC):
            if parser := next(filter(shutil.which, THERMO_PARSERS), None):
                return (parser, *THERMO_OPTIONS)
            if find_spec("opentfraw"):  # msconvert has the vendors' readers only on Windows
                return ()
    return MSCONVERT if shutil.which(MSCONVERT[0]) else ()


def convert(raw: Path, command: Sequence[str], target: Path) -> str:
    """Write `target`, and return the converter's version. No shell sees the command."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as name:
        folder = Path(name).absolute()
        paths = {"input": raw.absolute(), "output": folder / "converted.mzML", "folder": folder}
        words = [
            re.sub(r"\{(input|output|folder)\}", lambda key: str(paths[key[1]]), word) for word in command
        ]
        try:
            done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)
        except OSError as error:
            cause = f"its converter {command[0]!r} cannot be started ({error.strerror})"
            raise InputError(raw, cause, "Install it, or mend the setting converter.") from error
        made = [path for path in folder.iterdir() if path.name.lower().endswith((".mzml", ".mzml.gz"))]
        if done.returncode or not made:
            said = " ".join((done.stderr or done.stdout).decode(errors="replace").split())[-MAX_SHOWN_CHARS:]
            cause = f"{command[0]} made no mzML of it (status {done.returncode}: {said})"
            raise InputError(
                raw, cause, "Check that the data are whole, and that it has this vendor's reader."
            )
        if len(made) > 1:
            raise InputError(raw, f"it holds {len(made)} samples", "Convert it yourself, and list each mzML.")
        made[0].replace(target)
    return _version(target)


def _version(mzml: Path) -> str:
    """Every converter names itself in the header of its mzML, after the instrument's own software."""
    found = _SOFTWARE.findall(read_head(mzml))
    return "; ".join(b" ".join(each).decode(errors="replace") for each in found) or "not stated"
