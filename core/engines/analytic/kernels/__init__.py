"""The compiled inner loops of the analytic engine."""
