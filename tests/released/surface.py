"""The names that scripts find in adductspec's outputs. It lists the release's and today's alike."""

import csv
import json
from collections import defaultdict

import numpy as np
import openpyxl

# The keys under these are data, such as paths, hashes and what a method happened to choose.
OPEN_MAPPINGS = ("software", "libraries", "outputs", "batch_outputs", "choices", "cosines")
INTERNAL_FOLDERS = (".adductspec", ".snakemake", "stages")
MZTAB_HEADERS = ("SMH", "SFH")


def json_keys(value, path=""):
    """Every dotted key of a document, as in `windows[].channel`."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    keys = set()
    for key, item in value.items():
        inner = f"{path}.{'*' if path.endswith(OPEN_MAPPINGS) else key}".removeprefix(".")
        keys |= {inner, *json_keys(item, inner)}
    return keys


def names_in_file(path):
    """Its columns, keys or arrays."""
    if path.suffix in (".json", ".mzQC"):
        return json_keys(json.loads(path.read_bytes()))
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return {name for name in arrays if name.startswith("W1_")}
    if path.suffix == ".xlsx":
        return {f"{sheet.title}: {cell.value}" for sheet in openpyxl.load_workbook(path) for cell in sheet[1]}
    if path.suffix not in (".tsv", ".csv", ".mzTab"):
        return set()
    lines = [line for line in path.read_text("utf-8").splitlines() if line and not line.startswith("#")]
    rows = list(csv.reader(lines, delimiter="," if path.suffix == ".csv" else "\t"))
    if path.suffix == ".mzTab":
        return {f"{kind}: {cell}" for kind, *cells in rows if kind in MZTAB_HEADERS for cell in cells}
    return set(rows[0])


def names_in_folder(root):
    """By public file of an output folder. The samples' files are pooled, as `samples/*/ions.tsv`."""
    names = defaultdict(set)
    for path in root.rglob("*"):
        parts = path.relative_to(root).parts
        if path.is_file() and parts[0] not in INTERNAL_FOLDERS:
            name = "/".join((parts[0], "*", parts[2]) if len(parts) == 3 else parts)
            # A benchmark's columns are Snakemake's.
            names[name] |= set() if parts[0] == "benchmarks" else names_in_file(path)
    return dict(names)
