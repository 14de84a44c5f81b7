"""From peaks to ions: isotope envelopes and charge series."""
