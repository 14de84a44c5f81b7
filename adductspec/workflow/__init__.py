"""The Python side of the Snakemake workflow.

In: samples and settings. Out: jobs that fill an output folder.

Read `launch`, which starts Snakemake, `plan`, which the rules ask, and `job` and `batch_job`, which they run.
`inputs`, `cluster`, `conda` and `examples` serve those.
"""
