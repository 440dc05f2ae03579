"""A result's statistics as tidy rows, and the CSV files that hold them."""
