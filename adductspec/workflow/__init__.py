"""The Python side of the Snakemake workflow: planning it, its jobs, and launching it."""
