"""From ions to molecules: adducts, neutral masses and how sure they are."""

from adductspec.compile_cache import lock_compilation

lock_compilation()
