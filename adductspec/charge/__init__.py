"""From peaks to ions: isotope envelopes and charge series."""

from adductspec.compile_cache import lock_compilation

lock_compilation()
