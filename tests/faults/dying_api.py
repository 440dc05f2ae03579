"""`tiltwise`, with an API that dies after it has stored a job and before it has enqueued it."""

import os

from service.cli.main import main
from storage.broker import Broker

if __name__ == "__main__":
    Broker._deliver = lambda *_: os._exit(9)
    main()
