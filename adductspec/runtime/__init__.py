"""How the code runs: compiled kernels, their cache, and threads.

In: a Python function of scalar loops. Out: its machine code, kept on disk.

Read `kernels`, then `source_digest` for when a kernel is stale and `compile_cache` for where it is kept.
`process` sets up a command or a job. `workers` spreads samples over cores, and `threads` one sample.
"""
