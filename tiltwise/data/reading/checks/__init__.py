"""The questions and warnings about a file, apart from the reading itself."""
