"""The compiled loops of the legs on a price that may stop."""
