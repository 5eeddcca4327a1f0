"""The compiled loops of the closed forms."""
