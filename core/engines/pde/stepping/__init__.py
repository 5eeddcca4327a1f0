"""Time stepping: one linear problem on one mesh, solved backwards from the maturity."""
