"""The binary method's own part of a report."""
