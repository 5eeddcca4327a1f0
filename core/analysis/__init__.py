"""What can be known of a problem before it is solved. Every engine asks here, and nothing here knows an engine."""
