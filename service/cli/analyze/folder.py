"""The folder that a run writes, under the name that release 0.1.0 gave it."""

from tiltwise.api.folder import Folder

__all__ = ["Folder"]
