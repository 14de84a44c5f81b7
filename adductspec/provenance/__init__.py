"""How each number of an output folder was made: the record, its parts, and comparing two."""
