"""What only a worker needs to be told."""

from pydantic import Field, PositiveInt

from storage.settings import StoreSettings
from tiltwise.environment import usable_cores


class WorkerSettings(StoreSettings):
    workers: PositiveInt = Field(default_factory=usable_cores)
    warm_methods: str = "all"  # or "none", or names with commas; the rest compile on first use
