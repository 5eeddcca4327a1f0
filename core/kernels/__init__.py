"""Special functions that any kernel may call, in plain arithmetic that the compiler spreads over the vector units."""
