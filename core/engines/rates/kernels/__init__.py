"""Compiled loops over cash flows, and over the rows of a mesh: one row for each time, with a sample in each column."""
