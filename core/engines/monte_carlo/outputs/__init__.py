"""What is reported beside V and Z."""
