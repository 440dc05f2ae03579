"""From a file, or a dataset sent as JSON, to a trial and its description."""
