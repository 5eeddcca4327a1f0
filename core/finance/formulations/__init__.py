"""The ways in which a netting set becomes a problem, one a file."""
