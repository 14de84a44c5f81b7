"""Many samples at once: which they are, and where their results go."""
