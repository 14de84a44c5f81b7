"""From scans to peaks: noise, centroiding, summing and time windows."""

from adductspec.compile_cache import lock_compilation

lock_compilation()
