"""Have the released commit write the files of this folder, from simulated spectra. It was run once.

An output folder records paths and the host's name, so the script works at a made-up place on a made-up host.
On Linux, in a clone, with the environment of the release's lock file:

    unshare --map-root-user --mount --uts sh -c \
        'mount -t tmpfs none /srv && hostname simulated && .venv/bin/python tests/released/make.py'
"""

import dataclasses
import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import typing
from pathlib import Path

from surface import json_keys, names_in_file, names_in_folder

COMMIT = "1fb799f"
HERE = Path(__file__).resolve().parent
PLACE = Path("/srv/simulated")
PYTHON = PLACE / "environment" / "bin" / "python"
SHEET = """\
sample,file,role,group,polarity,expected,peaks.calibrant,charge.mass_range_da,adducts.mobile_phase
blank,raw/blank.mzML,blank,,positive,,sodium_formate,,
protein,raw/protein.mzML,sample,lab A,,insulin = C257H383N65O77S6,,"[1000, 20000]",
metabolites,raw/metabolites.mzML,qc,lab B,,caffeine = C8H10N4O2,,,[formate]
"""
CONFIG = {"samples": "samples.tsv", "clusters": {"metals": ["Na"], "counter_ions": ["HCOO"], "max_metals": 8}}
CONFIG["clusters"] |= {"ligands": ["C2H3O2", "C3H5O2"], "max_ligands": 1}
FEATURES = "mz,rt_s,intensity\n195.0877,104,1000000\n217.0696,104,200000\n"
JSON_COMMANDS = (
    "inspect raw/metabolites.mzML",
    "inspect raw/features.csv",
    "calc mz C27H29NO11 --adduct M+Li",
    "calc mass 1049.8 --charges 15-19 --polarity negative",
    "calc charge 1696.01 1696.11 --from isotopes",
    "calc charge 1115.5 1049.8 991.5 --from series --carrier Na",
    "calc isotopes 12000 --model peptide --adduct M+10H --min-percent 1",
    "calc formula 542.1677 -a M-H --isotopes 100,30.1,6.6 --mda 2 --elements CHNO --electrons any --limit 3",
    "calc clusters --metal Mg --counter-ion Cl --ligand C3H5O2,C4H7O2 --response 0.2,0.3 --unit-resolution",
)
# What a setting takes besides its default and the choices that its type lists.
SERIES = ["sodium_formate", "sodium_acetate", "NaCl", "CsI", "PEG", "polysiloxane"]
VALUES = {
    "peaks.time_windows_s": [[[120, 150], [300, 345]]],
    "peaks.min_snr": [3],
    "peaks.lock_masses_mz": [556.2766, [556.2766, 922.0098]],
    "peaks.calibrant": ["auto", *SERIES],
    "charge.mass_range_da": [[10000, 200000]],
    "charge.charge_range": [[5, 60]],
    "charge.isotope_model": ["peptide", "nucleic_acid", "glycan", "polymer", "C6H10O5", "rna:GUACUG"],
    "adducts.extra": [["[M+Li]+", "[2M+Cl]-"]],
    "adducts.forbid": [["[M+K]+"]],
    "adducts.pin": [[{"mz": 188.071, "adduct": "[M+H-NH3]+", "rt_s": 124}]],
    "formula.enabled": [False],
    "formula.filters": [False],
    "clusters.tolerance_mz": [0.5],
    **{f"{section}.tolerance_ppm": [10] for section in ("charge", "adducts", "formula")},
}


def install():
    code = subprocess.check_output(["git", "archive", COMMIT], cwd=HERE.parents[1])
    (PLACE / "code").mkdir(parents=True)
    subprocess.run(["tar", "-x", "-C", PLACE / "code"], input=code, check=True)
    PYTHON.parents[1].symlink_to(sys.prefix)
    # Every page embeds plotly.js, which would be nine tenths of the archive.
    plotly = PLACE / "code" / "plotly"
    (plotly / "package_data").mkdir(parents=True)
    (plotly / "__init__.py").touch()
    (plotly / "package_data" / "plotly.min.js").write_text("// plotly.js is left out\n")
    # Snakemake logs its shell and its folder for temporary files.
    (PLACE / "bash").symlink_to(shutil.which("bash"))
    os.environ["PATH"] = f"{PLACE}:{os.environ['PATH']}"
    os.environ["TMPDIR"] = str(PLACE)
    os.environ["PYTHONPATH"] = str(PLACE / "code")
    sys.path.insert(0, os.environ["PYTHONPATH"])
    os.chdir(PLACE)


def command(line, module="adductspec"):
    return subprocess.check_output([PYTHON, "-m", module, *shlex.split(line)], text=True)


def write_inputs():
    import yaml
    from adductspec.batch.sheet import read_sheet, write_sheet

    from adductspec.config import Config
    from adductspec.simulate import ChargeEnvelope, Instrument, Simulation, Species

    insulins = tuple(
        Species(ChargeEnvelope(5, 0.5), formula, forms={"": 0.7, "+Na": 0.3}, height=height)
        for formula, height in (("C257H383N65O77S6", 1e6), ("C263H393N65O82S6", 4e5))  # and with a hexose
    )
    metabolites = (
        Species({"[M+H]+": 1, "[M+Na]+": 0.3, "[M+K]+": 0.1}, "C8H10N4O2", rt_s=45),
        Species({"[M+H]+": 1, "[M+H-NH3]+": 0.6, "[M+Na]+": 0.2}, "C11H12N2O2", rt_s=70),
    )
    salt = tuple(
        Species({"[M+Na]+": 1}, f"Na{n}(HCOO){n}{ligand}", height=height / n)
        for n in range(2, 8)
        for ligand, height in (("", 1e5), ("NaC2H3O2", 2e4), ("NaC3H5O2", 1e4))
        if n < 6 or not ligand
    )
    profiles = Instrument(30_000, noise=100, threshold=400)
    centroids = dataclasses.replace(profiles, is_profile=False, mass_jitter_ppm=0.7, mz_range=(100, 600))
    Path("raw").mkdir()
    Simulation(salt, centroids, seed=1).write_mzml(Path("raw/blank.mzML"))
    Simulation(insulins, profiles, seed=2).write_mzml(Path("raw/protein.mzML"))
    times_s = tuple(map(float, range(30, 90)))
    Simulation(metabolites, centroids, times_s, seed=3).write_mzml(Path("raw/metabolites.mzML"))
    Path("raw/features.csv").write_text(FEATURES)
    Path("typed.csv").write_text(SHEET)
    samples = [dataclasses.replace(s, file=s.file.relative_to(PLACE)) for s in read_sheet(Path("typed.csv"))]
    write_sheet(Path("samples.tsv"), samples)
    Path("config.yaml").write_text(yaml.safe_dump(Config(**CONFIG).model_dump(mode="json"), sort_keys=False))


def leaves(annotation):
    parts = typing.get_args(annotation)
    return [leaf for part in parts for leaf in leaves(part)] if parts else [annotation]


def parameters(function):
    """Each one's name, kind and, if it has one, default."""
    return [
        [each.name, each.kind.name, *([] if each.default is each.empty else [repr(each.default)])]
        for each in inspect.signature(function).parameters.values()
    ]


def types_from(kind, found):
    """Each type's fields and properties, with the name of the type that they hold if it is one of these."""
    hints = typing.get_type_hints(kind)
    hints |= {name: None for name in vars(kind) if not name.startswith("_") and name not in hints}
    found[kind.__name__] = dict.fromkeys(hints)
    for name, hint in hints.items():
        for inner in filter(dataclasses.is_dataclass, leaves(hint)):
            found[kind.__name__][name] = inner.__name__
            types_from(inner, found)
    return found


def settings():
    from adductspec import Settings

    for section, defaults in Settings().model_dump(mode="json").items():
        for name, field in type(getattr(Settings(), section)).model_fields.items():
            choices = [leaf for leaf in leaves(field.annotation) if isinstance(leaf, str)]
            choices = [choices] if choices and defaults[name] == [] else choices
            others = [each for each in choices if each != defaults[name]]
            yield f"{section}.{name}", [defaults[name], *others, *VALUES.get(f"{section}.{name}", [])]


def commands(parent, words=()):
    """Each command's flags, with the choices of one that takes a value, and null for a switch."""
    options = [each for each in parent.params if each.param_type_name == "option"]
    choices = dict(re.findall(r"(--[\w-]+) <(\w+\|[\w|]+)>", command(" ".join([*words, "--help"]))))
    flags = {
        flag: None if each.is_flag else re.findall(r"\w+", choices.get(flag, ""))
        for each in options
        for flag in (*each.opts, *each.secondary_opts)
    }
    yield " ".join(words), flags
    for name, child in getattr(parent, "commands", {}).items():
        yield from commands(child, (*words, name))


def surface():
    import typer
    from adductspec.batch.sheet import COLUMNS, SETTINGS

    import adductspec
    from adductspec.cli.commands import app

    called = ("analyze", "analyze_spectrum", "write_results", "Result", "Molecule")
    command("centroid raw/protein.mzML -o centroids.tsv")
    return {
        "api": adductspec.__all__,
        "signatures": {name: parameters(getattr(adductspec, name)) for name in called},
        "types": types_from(adductspec.Result, {}),
        "commands": dict(commands(typer.main.get_command(app))),
        "settings": dict(settings()),
        "sheet": [*COLUMNS, *SETTINGS],
        "files": dict(sorted(names_in_folder(Path("results")).items())),
        "centroids": names_in_file(Path("centroids.tsv")),
        "json": {line: json_keys(json.loads(command(f"{line} --json"))) for line in JSON_COMMANDS},
        "rules": re.findall(r"^\w+", command("-s code/Snakefile -d code --list-rules", "snakemake"), re.M),
    }


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    install()
    write_inputs()
    print(command("run --config config.yaml -o results --cores 1"))
    with tarfile.open(HERE / "batch.tar.xz", "w:xz") as archive:
        for name in ("raw", "results"):
            archive.add(name, filter=anonymous)
    for name in ("config.yaml", "samples.tsv"):
        shutil.copy(name, HERE)
    (HERE / "surface.json").write_text(json.dumps(surface(), indent=1, default=sorted) + "\n")
