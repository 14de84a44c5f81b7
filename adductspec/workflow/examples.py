"""The job that simulates the spectra of the example sheet."""

from adductspec.simulate.demo import write_demo_files
from adductspec.workflow.plan import SIMULATED

if __name__ == "__main__":
    write_demo_files(SIMULATED)
