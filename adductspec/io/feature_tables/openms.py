"""OpenMS's featureXML and consensusXML."""

import io
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse

from adductspec.config import PeakSettings
from adductspec.errors import InputError
from adductspec.io.feature_tables.table import FeatureTable, Grid, interpret
from adductspec.io.source import COPY_AGAIN
from adductspec.io.text import Row, read_text

HEADER = ("rt_cf", "mz_cf", "intensity_cf", "charge_cf", "adduct")  # as TextExporter names them
_ADDUCT_PARAMS = ("adduct", "best ion", "best_ion")


def _cells(element: Element) -> list[str]:
    adduct = next(
        (p.get("value", "") for p in element.findall("UserParam") if p.get("name") in _ADDUCT_PARAMS), ""
    )
    if (centroid := element.find("centroid")) is not None:
        return [*(centroid.get(key, "") for key in ("rt", "mz", "it")), element.get("charge", ""), adduct]
    texts = (
        element.findtext(name, "")
        for name in ("position[@dim='0']", "position[@dim='1']", "intensity", "charge")
    )
    return [*(text.strip() for text in texts), adduct]


def read(path: Path, settings: PeakSettings) -> FeatureTable:
    content, rows, depth = read_text(path, only_ascii_matters=True), list[Row](), 0
    if "<!DOCTYPE" in content:  # where entities are declared, which can expand without bound
        raise InputError(path, "it has a document type declaration", COPY_AGAIN)
    try:
        for event, element in iterparse(io.StringIO(content), ("start", "end")):
            if element.tag in ("feature", "consensusElement"):
                depth += 1 if event == "start" else -1
                if not depth:  # a feature's subordinates are its isotopes
                    rows.append(Row(len(rows) + 1, _cells(element)))
                    element.clear()
    except ParseError as error:
        raise InputError(path, f"its XML is cut off or damaged ({error})", COPY_AGAIN) from error
    return interpret(path, Grid([], list(HEADER), rows), settings)
