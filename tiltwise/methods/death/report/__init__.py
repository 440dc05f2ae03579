"""The death method's own part of a report."""
