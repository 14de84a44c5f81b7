"""Formulas, isotope patterns and adducts. Knows no spectra."""
