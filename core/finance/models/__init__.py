"""The laws of the assets under the pricing measure, one a file."""
