"""The stages as plain functions. The workflow's rules, the command and the Python API all call these."""
