"""The statistics of times to an event. The formulas are in docs/time_to_event.md."""
