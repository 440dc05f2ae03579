"""What passes between `cores` and a helper: JSON and plain arrays, never pickles."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

import numpy as np

from tiltwise.analysis.adapter import Arrays
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.unions import ANALYSIS
from tiltwise.data.trial import Trial

_SIZE_BYTES = 8


@dataclass(frozen=True)
class Channel:
    """Whole messages over a helper's standard streams, which every system can hand to a child."""

    incoming: IO[bytes]
    outgoing: IO[bytes]

    def send(self, message: bytes) -> None:
        self.outgoing.write(len(message).to_bytes(_SIZE_BYTES))
        self.outgoing.write(message)
        self.outgoing.flush()

    def receive(self) -> bytes:
        """Raises EOFError if the other side has gone."""
        return self._read(int.from_bytes(self._read(_SIZE_BYTES)))

    def _read(self, size: int) -> bytes:
        if len(content := self.incoming.read(size)) < size:
            raise EOFError
        return content


def pack(arrays: Arrays) -> bytes:
    file = io.BytesIO()
    file.write(f"{json.dumps(list(arrays))}\n".encode())
    for array in arrays.values():
        np.save(file, array, allow_pickle=False)
    return file.getvalue()


def unpack(message: bytes) -> Arrays:
    file = io.BytesIO(message)
    return {name: np.load(file, allow_pickle=False) for name in json.loads(file.readline())}


def pack_job(analysis: BaseAnalysis, trial: Trial, fit: Arrays) -> list[bytes]:
    return [
        analysis.model_dump_json().encode(),
        json.dumps(trial.header()).encode(),
        *(pack(arm.arrays()) for arm in trial.arms),
        pack(fit),
    ]


def unpack_job(receive: Callable[[], bytes]) -> tuple[BaseAnalysis, Trial, Arrays]:
    analysis = ANALYSIS.validate_json(receive())
    header = json.loads(receive())
    trial = Trial.from_header(header, [unpack(receive()) for _ in header["arms"]])
    return analysis, trial, unpack(receive())
