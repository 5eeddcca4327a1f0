"""The adjustment on exact paths of the short rate, which keep every rate that was set and every exercise."""
