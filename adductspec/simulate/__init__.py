"""Seeded spectra for the demo, the tests and the benchmarks.

In: species, and an instrument to record them. Out: spectra or an mzML file, and the truth.

Read `spectra`, which calls `detector`, then `demo` for three examples.
"""

from adductspec.simulate.spectra import ChargeEnvelope, Instrument, Simulation, Species, TrueIon, Truth

__all__ = ["ChargeEnvelope", "Instrument", "Simulation", "Species", "TrueIon", "Truth"]
