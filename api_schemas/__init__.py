"""The HTTP contract: requests, jobs and datasets."""

from tiltwise.released import finder

finder.install()
