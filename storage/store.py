"""The one door to Redis."""

from storage.broker import Broker
from storage.callbacks import Callbacks
from storage.connection import Connection
from storage.datasets import Datasets
from storage.erasure import Erasure
from storage.jobs import Jobs
from storage.settings import StoreSettings
from storage.studies import Studies
from storage.units import Units
from storage.upkeep import Upkeep


class Store:
    """Connects on first use. Safe to share between threads, and across a fork."""

    def __init__(self, settings: StoreSettings) -> None:
        self.settings = settings
        self._connection = Connection(settings)
        self.broker = Broker(settings)
        self.room = self._connection.room
        self.callbacks = Callbacks(self._connection)
        self.erasure = Erasure(self._connection)
        self.datasets = Datasets(self._connection)
        self.jobs = Jobs(self._connection, self.broker)
        self.studies = Studies(self._connection, self.broker, self.jobs)
        self.units = Units(self._connection, self.broker)
        self.upkeep = Upkeep(self._connection)

    def close(self) -> None:
        self.broker.app.close()
        self._connection.redis.close()
