"""The Celery side: tasks, their guards and their lanes."""

from tiltwise.released import finder

finder.install()
