"""Neutral masses, charge states and adduct partners from mass spectra."""
