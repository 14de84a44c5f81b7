import json
import sys

from snakemake.settings.types import DeploymentMethod

from adductspec.errors import AdductspecError
from adductspec.workflow import cluster
from adductspec.workflow.plan import Plan

try:
    plan = Plan(config, DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method)
except AdductspecError as error:
    raise WorkflowError(str(error)) from None

# Checked here, since Snakemake deletes outputs before a job starts, and ignores the handlers of a module.
# A cluster job reads this file again while the others write.
if workflow.is_main_process:
    try:
        plan.refuse_losses(workflow.configfiles)
    except AdductspecError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

layout = plan.layout


def stage_command(stage):
    return plan.command(
        f"-m adductspec.workflow.job {stage} {{input:q}} {{output.stage:q}} {{params.settings:q}}"
        " {params.recipe:q}"
    )


def settings_of(*sections):
    return lambda wildcards: plan.settings(wildcards.sample, sections)


def recipe_of(*earlier):
    """What a job needs to make the stage files of the earlier rules again."""
    return lambda wildcards: [
        plan.source(wildcards.sample),
        *(each.params.settings(wildcards) for each in earlier),
    ]


def sample_group(wildcards):
    """On a cluster, a sample's rules are one job. A local dry run lists them singly, as they would run."""
    return "sample" if workflow.non_local_exec else None


def memory_mb(wildcards, attempt):
    return cluster.memory_mb(plan.source_mb(wildcards.sample), attempt)


def runtime_min(wildcards, attempt):
    return cluster.runtime_min(plan.source_mb(wildcards.sample), attempt)
