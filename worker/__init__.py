"""The Celery side: tasks, their guards and their lanes."""

from api_schemas import moved

moved.install()
