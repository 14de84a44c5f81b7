"""The PSI-MS terms for ion sources and analysers, by accession."""

# The ionization types that `chem.sources` knows. The first of each source stands for all of its kind.
ION_SOURCES = {
    "MS:1000073": "electrospray ionization",
    "MS:1000397": "microelectrospray",
    "MS:1000398": "nanoelectrospray",
    "MS:1002011": "desorption electrospray ionization",
    "MS:1003775": "secondary electrospray ionization",
    "MS:1000070": "atmospheric pressure chemical ionization",
    "MS:1000382": "atmospheric pressure photoionization",
    "MS:1000273": "photoionization",
    "MS:1000071": "chemical ionization",
    "MS:1000271": "Negative Ion chemical ionization",
    "MS:1000389": "electron ionization",
    "MS:1000075": "matrix-assisted laser desorption ionization",
    "MS:1000239": "atmospheric pressure matrix-assisted laser desorption ionization",
    "MS:1000278": "surface enhanced laser desorption ionization",
    "MS:1000393": "laser desorption ionization",
    "MS:1000405": "surface-assisted laser desorption ionization",
    "MS:1000074": "fast atom bombardment ionization",
    "MS:1000446": "fast ion bombardment",
}
ANALYSERS = {
    "MS:1000078": "axial ejection linear ion trap",
    "MS:1000079": "fourier transform ion cyclotron resonance mass spectrometer",
    "MS:1000080": "magnetic sector",
    "MS:1000081": "quadrupole",
    "MS:1000082": "quadrupole ion trap",
    "MS:1000083": "radial ejection linear ion trap",
    "MS:1000084": "time-of-flight",
    "MS:1000254": "electrostatic energy analyzer",
    "MS:1000264": "ion trap",
    "MS:1000291": "linear ion trap",
    "MS:1000484": "orbitrap",
    "MS:1003379": "asymmetric track lossless time-of-flight analyzer",
}
ANY_SOURCE, ANY_ANALYSER = "MS:1000008", "MS:1000443"  # "ionization type", "mass analyzer type"
# The user parameters in which ProteoWizard keeps words that it has no term for.
SOURCE_PARAM, ANALYSER_PARAM = "msIonisation", "msMassAnalyzer"

# An inlet says how the sample arrives, not how it is ionised: APCI files have an "electrospray inlet".
_INLETS = {
    f"MS:{number}" for number in (1000007, *range(1000055, 1000070), 1000248, 1000249, 1000396, 1000485)
}
_REFLECTRON_STATES = {"MS:1000105", "MS:1000106"}
NOT_TYPES = frozenset({ANY_SOURCE, ANY_ANALYSER, *_INLETS, *_REFLECTRON_STATES})
