"""Kinds of outcome: values at visits, or follow-up for events."""
