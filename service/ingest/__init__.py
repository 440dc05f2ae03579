"""Receiving uploads, and having them read in confined processes by `tiltwise.data`."""

from tiltwise.data.reading.inline import read_inline

__all__ = ["read_inline"]
