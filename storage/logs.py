"""Logs on standard error, from the API and the workers alike: JSON lines, or text at a terminal."""

import json
import logging
import os
import sys
import traceback
from datetime import UTC, datetime
from typing import Any

_FIELDS = (
    *("request_id", "key", "method", "route", "status", "seconds"),
    *("dataset_id", "job_id", "study_id", "unit", "child"),
)


def _line(record: logging.LogRecord) -> dict[str, Any]:
    line: dict[str, Any] = {
        "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
        "level": record.levelname.lower(),
        "logger": record.name,
        "pid": record.process,
        "message": record.getMessage(),
    }
    line |= {name: vars(record)[name] for name in _FIELDS if vars(record).get(name) is not None}
    if record.exc_info and record.exc_info[0]:
        # An exception's text can quote records, so only its type and its place are kept.
        line["exception"] = record.exc_info[0].__name__
        line["traceback"] = [
            f"{frame.f_code.co_filename}:{number} in {frame.f_code.co_name}"
            for frame, number in traceback.walk_tb(record.exc_info[2])
        ]
    return line


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(_line(record))


class _TerminalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = _line(record)
        head = f"{line.pop('time')[11:19]} {line.pop('level'):7} {line.pop('message')}"
        del line["logger"], line["pid"]
        return " ".join([head, *(f"{name}={value}" for name, value in line.items())])


def configure_logging() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_TerminalFormatter() if sys.stderr.isatty() else _JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    level = logging.getLevelNamesMapping().get(os.environ.get("TILTWISE_LOG_LEVEL", "").upper())
    for package in ("service", "storage", "worker"):
        logging.getLogger(package).setLevel(level or logging.INFO)
