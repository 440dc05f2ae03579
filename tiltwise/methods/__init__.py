"""A folder for each method. Each exports one `METHOD`: see `tiltwise.analysis.method`."""
