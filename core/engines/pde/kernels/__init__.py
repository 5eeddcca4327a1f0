"""The compiled inner loops of the grid engine."""
