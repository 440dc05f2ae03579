"""The dropout method's own part of a report."""
