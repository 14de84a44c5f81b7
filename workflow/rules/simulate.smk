if plan.simulated_sources():

    rule simulate_examples:
        """Write the simulated spectra that the example sheet lists."""
        output:
            plan.simulated_sources(),
        log:
            plan.examples_log,
        conda:
            "../../envs/stages.yaml"
        resources:
            mem_mb=1000,
            runtime=10,
        shell:
            plan.command("-m adductspec.workflow.examples")
