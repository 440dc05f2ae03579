"""Having exports made in confined processes. `tiltwise.reports` makes them."""
