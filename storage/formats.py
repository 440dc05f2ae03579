"""Stored formats: JSON and plain arrays, each under a version number."""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.analysis.results import ReplicateSeries
from tiltwise.data.trial import Trial
from tiltwise.problems import ProblemError

# Each format holds the one before it, and adds what a reader of that one would drop: subjects'
# events in format 2, and follow-up and the outcome's scale in format 3.
FORMAT = 3


def check_format(version: int | bytes) -> None:
    if int(version) > FORMAT:
        raise ProblemError(
            409,
            "newer-format",
            f"This was stored in format {int(version)} by a later Tiltwise. "
            f"This one reads formats up to {FORMAT}: upgrade it.",
        )


def _pack(header: dict[str, Any], arrays: Mapping[str, NDArray[Any]], *, compress: bool) -> bytes:
    """A zip archive of `header.json` and .npy files. Equal input gives equal bytes."""
    buffer = io.BytesIO()
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(buffer, "w", method, compresslevel=1) as archive:
        with archive.open("header.json", "w") as member:
            member.write(json.dumps({"format": FORMAT, "arrays": list(arrays)} | header).encode())
        for index, array in enumerate(arrays.values()):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def _unpack(stored: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        header = json.loads(archive.read("header.json"))
        check_format(header["format"])
        arrays = {}
        for index, name in enumerate(header["arrays"]):
            with archive.open(f"{index}.npy") as member:
                arrays[name] = np.load(member, allow_pickle=False)
    return header, arrays


def pack_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    return _pack({}, arrays, compress=False)


def unpack_arrays(stored: bytes) -> dict[str, NDArray[Any]]:
    return _unpack(stored)[1]


def pack_trial(trial: Trial) -> bytes:
    arrays = {
        f"{arm.position}/{path}": array
        for arm in trial.arms
        for path, array in arm.arrays().items()
    }
    return _pack(trial.header(), arrays, compress=True)


def unpack_trial(stored: bytes) -> Trial:
    header, arrays = _unpack(stored)
    by_position: dict[int, dict[str, NDArray[Any]]] = {}
    for name, array in arrays.items():
        position, _, path = name.partition("/")
        by_position.setdefault(int(position), {})[path] = array
    return Trial.from_header(header, [by_position[arm["position"]] for arm in header["arms"]])


def pack_series(series: Sequence[ReplicateSeries]) -> bytes:
    labels = [
        {
            "estimand": one.estimand,
            "statistic": one.statistic,
            "arm": one.arm,
            "control": one.control,
        }
        for one in series
    ]
    arrays = {str(index): one.values for index, one in enumerate(series)}
    return _pack({"series": labels}, arrays, compress=False)


def unpack_series(stored: bytes) -> list[ReplicateSeries]:
    header, arrays = _unpack(stored)
    return [
        ReplicateSeries(**labels, values=values)
        for labels, values in zip(header["series"], arrays.values(), strict=True)
    ]
