rule report_sample:
    """Judge a sample against what was expected, apply its review, and write its tables and its page."""
    input:
        rules.infer_adducts.output.stage,
    output:
        page=report(layout.report("{sample}"), category="Samples", labels={"sample": "{sample}"}),
        results=plan.result_files("{sample}"),
        verdicts=plan.verdicts("{sample}"),
    log:
        layout.log("{sample}", "report_sample"),
    benchmark:
        layout.benchmark("{sample}", "report_sample")
    group:
        sample_group
    conda:
        "../../envs/stages.yaml"
    threads: 1
    resources:
        mem_mb=memory_mb,
        runtime=runtime_min,
    params:
        sample=lambda wildcards: plan.sample_json(wildcards.sample),
        sign_off=lambda wildcards: plan.sign_off_stamp(wildcards.sample),
        recipe=recipe_of(rules.pick_peaks, rules.deconvolve, rules.infer_adducts),
        code=plan.code_hash,
    shell:
        plan.command(
            "-m adductspec.workflow.job report_sample {input:q} {output.page:q} {params.sample:q} {params.recipe:q}"
        )


rule summarise_batch:
    """Align the samples, and write the overview and the exports."""
    input:
        plan.sample_targets(),
    output:
        overview=report(layout.overview, category="Batch", labels={"file": "overview"}),
        tables=[report(path, category="Batch", labels={"file": path.name}) for path in plan.batch_files()],
        provenance=layout.provenance,
        done=touch(layout.batch_done),
    log:
        layout.batch_log,
    benchmark:
        layout.batch_benchmark
    conda:
        "../../envs/stages.yaml"
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: attempt * (cluster.FLOOR_MB + 10 * len(plan.samples)),
        runtime=lambda wildcards, attempt: attempt * (cluster.FLOOR_MIN + len(plan.samples) // 10),
    params:
        sheet=lambda wildcards: plan.config.samples,
        members=plan.members_hash(),
        code=plan.code_hash,
    shell:
        plan.command("-m adductspec.workflow.batch_job {params.sheet:q} {output.overview:q}")
