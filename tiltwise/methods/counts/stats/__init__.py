"""The statistics of counts of events. The formulas are in docs/counts.md."""
