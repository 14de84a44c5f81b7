# For each sample of the sheet: (convert ->) pick_peaks -> deconvolve -> infer_adducts -> report_sample.
# Then summarise_batch.
#
#   OUTPUT/index.html       the overview; beside it, batch/ and exports/
#   OUTPUT/samples/NAME/    the report, tables, fits and summary
#   OUTPUT/stages/NAME/     each stage's result, so that a changed setting reruns only what follows it
#   OUTPUT/logs/NAME/, OUTPUT/benchmarks/NAME/

from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

# An installed copy, or a module, is given its configuration by the caller.
if Path("config/config.yaml").exists():

    configfile: "config/config.yaml"


include: "workflow/rules/common.smk"
include: "workflow/rules/stages.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/simulate.smk"


onerror:
    plan.summarise_finished()


rule all:
    default_target: True
    input:
        plan.targets(),
