"""Multilevel sampling to a tolerance, of figures whose meaning it does not know."""
