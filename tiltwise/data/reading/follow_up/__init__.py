"""Reading follow-up. A file's columns and our JSON both pass through the same `rules`."""
