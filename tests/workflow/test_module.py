"""The workflow as the Workflow Catalog deploys it, and as a module of another workflow."""

import json
import shutil

import pytest
import yaml
from command import DOXORUBICIN_DA, ROOT, call, write_text_spectrum

from adductspec.io.results.tables import read_tsv

ENTRY = ROOT / "workflow" / "Snakefile"
DEPLOYED = f"""
configfile: "config/config.yaml"

module adductspec:
    snakefile: {str(ENTRY)!r}
    config: config

use rule * from adductspec
"""
IMPORTER = f"""
configfile: "config/config.yaml"

module spectra:
    snakefile: {str(ENTRY)!r}
    config: config["spectra"]

use rule * from spectra

rule best:
    default_target: True
    input: "ms/samples/drug/molecules.tsv", rules.all.input
    output: config["best"]
    shell: "head -n 2 {{input[0]:q}} > {{output:q}}"
"""
HANDLER = """
onerror:
    Path("handled").touch()
"""


def snakemake(folder, *arguments):
    return call(folder, "--cores", 1, *arguments, module="snakemake")


@pytest.mark.parametrize("deployed", [False, True])
def test_the_catalogs_entry_point_plans_the_whole_example(tmp_path, deployed):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    (tmp_path / "Snakefile").write_text(DEPLOYED)
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    flags = usage["mandatory-flags"]["flags"].split()
    done = snakemake(tmp_path, "--snakefile", "Snakefile" if deployed else ENTRY, "--dry-run", *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "results/index.html" in done.stdout
    for row in read_tsv(ROOT / "config" / "samples.tsv"):
        assert f"results/samples/{row['sample']}/report.html" in done.stdout


def test_a_workflow_imports_the_rules_with_its_own_configuration_and_handler(tmp_path):
    write_text_spectrum(tmp_path / "drug.txt")
    (tmp_path / "sheet.tsv").write_text("sample\tfile\ndrug\tdrug.txt\n")
    # At the path of our own file, and with keys that the module would refuse if it read them.
    (tmp_path / "config").mkdir()
    ours = {"samples": "sheet.tsv", "output": "ms", "adducts": {"forbid": ["[M+K]+"]}}
    (tmp_path / "config" / "config.yaml").write_text(json.dumps({"best": "best.tsv", "spectra": ours}))
    (tmp_path / "Snakefile").write_text(IMPORTER)
    done = snakemake(tmp_path)
    assert done.returncode == 0, done.stderr
    (best,) = read_tsv(tmp_path / "best.tsv")
    assert float(best["neutral_mass"]) == pytest.approx(DOXORUBICIN_DA, abs=0.002)
    assert "[M+Na]+" in best["adducts"]
    assert "[M+K]+" not in best["adducts"]
    assert not (tmp_path / "results").exists()

    # A failure in a rule of the importer's own is no reason to touch our overview.
    overview = tmp_path / "ms" / "index.html"
    written_ns = overview.stat().st_mtime_ns
    (tmp_path / "Snakefile").write_text(f'{HANDLER}{IMPORTER}\nrule fail:\n    shell: "false"\n')
    assert snakemake(tmp_path, "fail").returncode == 1
    assert (tmp_path / "handled").exists()
    assert overview.stat().st_mtime_ns == written_ns

    (tmp_path / "hollow.mzML").touch()
    (tmp_path / "sheet.tsv").write_text("sample\tfile\ndrug\tdrug.txt\nhollow\thollow.mzML\n")
    (tmp_path / "Snakefile").write_text(f"{IMPORTER}{HANDLER}    spectra.onerror()\n")
    done = snakemake(tmp_path, "--keep-going")
    assert done.returncode == 1
    assert "hollow" in overview.read_text("utf-8"), done.stderr
