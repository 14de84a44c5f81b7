from snakemake.settings.types import DeploymentMethod

from adductspec.errors import AdductspecError
from adductspec.workflow.plan import Plan

try:
    plan = Plan(config, DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method)
except AdductspecError as error:
    raise WorkflowError(str(error)) from None

layout = plan.layout


def stage_command(stage):
    return plan.command(
        f"-m adductspec.workflow.job {stage} {{input:q}} {{output.stage:q}} {{params.settings:q}}"
    )


def settings_of(*sections):
    return lambda wildcards: plan.settings(wildcards.sample, sections)


def memory_mb(wildcards, input, attempt):
    """A floor for Python and the compiler, and room for a few copies of the input."""
    return attempt * (1000 + int(4 * input.size_mb))


def runtime_min(wildcards, input, attempt):
    return attempt * (10 + int(input.size_mb / 50))
