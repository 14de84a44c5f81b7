"""A batch in the formats of other programs, made from its public tables alone."""
