"""Interest-rate trades, from their terms through schedules and periods to cash flows."""
