"""The only code that knows Redis keys and stored formats."""

from tiltwise.released import finder

finder.install()
