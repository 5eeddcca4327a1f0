"""Expressions as sampling needs them: evaluated on many paths, differentiated in every factor, and classified."""
