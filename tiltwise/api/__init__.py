"""The Python interface, whose names `tiltwise` itself exports."""
