"""Name the kind of a scan from its metadata. `peaks.scans.groups` reads these words."""

import re

_NUMBER = r"(\d+(?:\.\d+)?)"
_FILTER_ANALYSER = re.compile(r"(FT|IT|TQ|SQ|TOF|AST)MS\b")
_FILTER_FAIMS = re.compile(r"\bcv=(-?\d+(?:\.\d+)?)")
_FILTER_SOURCE_CID = re.compile(rf"\bsid=-?{_NUMBER}")
_FILTER_ENERGY = re.compile(rf"@[a-z]*{_NUMBER}")
_FILTER_MODES = {"SIM": "SIM", "Z": "zoom"}
_STATED_ENERGY = re.compile(rf"\s*[-+]?{_NUMBER}")  # negative ions may be given a negative one
_WATERS_FUNCTION = re.compile(r"\bfunction=(\d+)")


def channel_name(
    *,
    filter_line: str = "",
    analyser: str = "",
    faims_v: float | None = None,
    native_id: str = "",
    mode: str = "",
    collision_energy: str = "",
    is_activated: bool = False,
    is_in_source: bool = False,
) -> str:
    """Name what keeps scans apart. A Thermo filter line outranks the converter's terms.

    `mode` is "SIM" or "zoom". Converters give such a scan a precursor for its window, so there
    `is_activated` says nothing without an energy.
    """
    if named := _FILTER_ANALYSER.match(filter_line):
        analyser = named[0]
    if faims_v is None and (voltage := _FILTER_FAIMS.search(filter_line)):
        faims_v = float(voltage[1])
    flags = filter_line.split()
    mode = next((name for flag, name in _FILTER_MODES.items() if flag in flags), mode)
    parts = [analyser]
    if faims_v is not None:
        parts.append(f"FAIMS {faims_v:g} V")
    if function := _WATERS_FUNCTION.search(native_id):
        parts.append(f"function {function[1]}")
    parts += [mode, "dependent" if "d" in flags else ""]
    if (source := _FILTER_SOURCE_CID.search(filter_line)) and float(source[1]):
        parts.append(f"source CID {float(source[1]):g}")
    energy = _FILTER_ENERGY.search(filter_line) or _STATED_ENERGY.match(collision_energy)
    if energy and float(energy[1]):
        parts.append(f"{'source CID' if is_in_source else 'collision energy'} {float(energy[1]):g}")
    elif is_activated and not (energy or mode or source):
        parts.append("all ions")
    return ", ".join(dict.fromkeys(filter(None, parts)))
