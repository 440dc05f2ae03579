"""A trial: its records, its description, and reading it from a file."""
