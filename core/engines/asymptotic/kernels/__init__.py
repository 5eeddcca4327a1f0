"""The compiled inner loop of the asymptotic engine."""
