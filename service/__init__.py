"""The FastAPI side: routes, uploads, confined processes, the page and the command line."""

from tiltwise.released import finder

finder.install()
