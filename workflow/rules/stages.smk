# Earlier stages go first. Otherwise the last sample may run all its stages alone, while other cores idle.


rule convert:
    """Turn a vendor's file or folder into mzML. The converter must be on the job's PATH."""
    input:
        lambda wildcards: str(plan.samples[wildcards.sample].file),
    output:
        mzml=layout.converted("{sample}"),
    log:
        layout.log("{sample}", "convert"),
    benchmark:
        layout.benchmark("{sample}", "convert")
    priority: 4
    group:
        sample_group
    conda:
        "../../envs/stages.yaml"
    threads: 1
    resources:
        mem_mb=memory_mb,
        runtime=runtime_min,
    params:
        converter=lambda wildcards: json.dumps(plan.converter(wildcards.sample)),
        source=lambda wildcards: plan.source_stamp(wildcards.sample),
    shell:
        plan.command("-m adductspec.workflow.job convert {input:q} {output.mzml:q} {params.converter:q}")


rule pick_peaks:
    """Read a sample's scans, sum them over each time window, and centroid them."""
    input:
        lambda wildcards: plan.source(wildcards.sample),
    output:
        stage=layout.stage_file("{sample}", "pick_peaks"),
    log:
        layout.log("{sample}", "pick_peaks"),
    benchmark:
        layout.benchmark("{sample}", "pick_peaks")
    priority: 3
    group:
        sample_group
    conda:
        "../../envs/stages.yaml"
    threads: 1
    resources:
        mem_mb=memory_mb,
        runtime=runtime_min,
    params:
        settings=settings_of("peaks"),
        recipe=recipe_of(),
        source=lambda wildcards: plan.source_stamp(wildcards.sample),
        code=plan.code_hash,
    shell:
        stage_command("pick_peaks")


rule deconvolve:
    """Group peaks into ions, and find their charges."""
    input:
        rules.pick_peaks.output.stage,
    output:
        stage=layout.stage_file("{sample}", "deconvolve"),
    log:
        layout.log("{sample}", "deconvolve"),
    benchmark:
        layout.benchmark("{sample}", "deconvolve")
    priority: 2
    group:
        sample_group
    conda:
        "../../envs/stages.yaml"
    threads: 1
    resources:
        mem_mb=memory_mb,
        runtime=runtime_min,
    params:
        settings=settings_of("charge"),
        recipe=recipe_of(rules.pick_peaks),
        code=plan.code_hash,
    shell:
        stage_command("deconvolve")


rule infer_adducts:
    """Join ions into molecules, and rank their formulas."""
    input:
        rules.deconvolve.output.stage,
    output:
        stage=layout.stage_file("{sample}", "infer_adducts"),
    log:
        layout.log("{sample}", "infer_adducts"),
    benchmark:
        layout.benchmark("{sample}", "infer_adducts")
    priority: 1
    group:
        sample_group
    conda:
        "../../envs/stages.yaml"
    threads: 1
    resources:
        mem_mb=memory_mb,
        runtime=runtime_min,
    params:
        settings=settings_of("adducts", "formula", "clusters"),
        recipe=recipe_of(rules.pick_peaks, rules.deconvolve),
        code=plan.code_hash,
    shell:
        stage_command("infer_adducts")
