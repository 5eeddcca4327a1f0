"""The adjustment on a grid in time and the short rate, on which the rest of the path is projected."""
