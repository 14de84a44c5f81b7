"""All that relies on private parts of pymzml, which is why pyproject.toml bounds its version.

Its public reader takes only a path or a whole file in memory. It chooses gzip by name, trusts the index,
and may download a vocabulary.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import pymzml

from adductspec.io.spectra.stored import Damaged
from adductspec.io.spectra.xml_text import Events, XmlText

# pymzml ships this version, and downloads one that it lacks.
OBO_VERSION = "4.1.33"


class _Run(pymzml.run.Reader):
    def _guess_encoding(self, mzml_file: XmlText) -> str:
        return "utf-8"

    def _open_file(self, path_or_file: XmlText, build_index_from_scratch: bool = False) -> SimpleNamespace:
        return SimpleNamespace(read=path_or_file.read, offset_dict=None)

    def term_is_a_member(self, tested_term: str, member_of_term: str) -> bool:
        """Skip the search for the instrument's name, which logs every term newer than the vocabulary."""
        return False


def open_run(text: XmlText) -> tuple[Mapping[str, Any], Events]:
    """The header's elements by pymzml's names, and the events from the first spectrum on."""
    try:
        run = _Run(text, obo_version=OBO_VERSION)
    except (AttributeError, KeyError, ValueError) as error:
        raise Damaged(
            "its mzML header is incomplete, or it has no list of spectra or chromatograms"
        ) from error
    return run.info, run.iter
