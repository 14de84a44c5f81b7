"""The controlled vocabulary terms that mzTab-M and mzQC files cite."""

from typing import NamedTuple


class Term(NamedTuple):
    accession: str
    name: str


class Vocabulary(NamedTuple):
    name: str
    uri: str
    version: str


# It also holds the Unit Ontology's terms below.
PSI_MS = Vocabulary(
    "Proteomics Standards Initiative Mass Spectrometry Ontology",
    "https://github.com/HUPO-PSI/psi-ms-CV/releases/download/v4.1.258/psi-ms.obo",
    "4.1.258",
)
PRIDE = Vocabulary(
    "PRIDE PRoteomics IDEntifications (PRIDE) database controlled vocabulary",
    "https://www.ebi.ac.uk/ols/ontologies/pride",
    "16:10:2023 11:38",
)

SOFTWARE = Term("MS:1000799", "custom unreleased software tool")
LABEL_FREE = Term("MS:1001834", "LC-MS label-free quantitation analysis")
# Each intensity unit of PSI-MS claims counts or a base peak, and a file's own scale need be neither.
ARBITRARY_UNIT = Term("PRIDE:0000330", "Arbitrary quantification unit")
MEAN = Term("MS:1002962", "mean")
VARIATION = Term("MS:1002963", "variation coefficient")
MS1_SPECTRA = Term("MS:4000059", "number of MS1 spectra")
DATA_POINTS = Term("MS:4000102", "number of detected quantification data points")
CHARGE_FRACTIONS = Term("MS:4000207", "detected quantification data points charges fractions")
CHARGE = Term("MS:1000041", "charge state")
COUNT = Term("UO:0000189", "count unit")
FRACTION = Term("UO:0000191", "fraction")

POLARITIES = {
    "positive": Term("MS:1000130", "positive scan"),
    "negative": Term("MS:1000129", "negative scan"),
}
# By the names in summary.json.
FILE_FORMATS = {
    "mzML": Term("MS:1000584", "mzML format"),
    "mzXML": Term("MS:1000566", "ISB mzXML format"),
    "mzMLb": Term("MS:1002838", "mzMLb format"),
    "MGF": Term("MS:1001062", "Mascot MGF format"),
    "text": Term("MS:1001369", "text format"),
}
OTHER_FORMAT = Term("MS:1000560", "mass spectrometer file format")
ID_FORMATS = {
    "mzML": Term("MS:1001530", "mzML unique identifier"),
    "mzMLb": Term("MS:1001530", "mzML unique identifier"),
    "mzXML": Term("MS:1000776", "scan number only nativeID format"),
    "MGF": Term("MS:1000774", "multiple peak list nativeID format"),
    "text": Term("MS:1000775", "single peak list nativeID format"),
}
