"""What every method shares: settings, the result and its assembly, and the registry."""
