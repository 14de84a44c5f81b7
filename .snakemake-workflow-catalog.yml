usage:
  mandatory-flags:
    desc: >-
      Install the adductspec package, at the workflow's version, beside Snakemake: it checks the
      configuration and plans the jobs. With --keep-going, a damaged file fails only its own sample.
    flags: --keep-going
  software-stack-deployment:
    conda: true
    singularity: false
    singularity+conda: false
  report: true
