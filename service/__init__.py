"""The FastAPI side: routes, uploads, confined processes, the page and the command line."""

from api_schemas import moved

moved.install()
