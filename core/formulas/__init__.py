"""Expressions in time, state and solution: how they are built, read, evaluated and expanded."""
