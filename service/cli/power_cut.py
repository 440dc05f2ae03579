"""Mending the private Redis's append-only file after a power cut.

A file system may have recorded a file's new length and not yet its new bytes, which then read as
zeros. Redis copes with a file that ends in mid-command, but does not start on one that ends so.
"""

import logging
import os
import shlex
import shutil
from datetime import UTC, datetime
from pathlib import Path

from service.cli.starting import StartError

logger = logging.getLogger(__name__)

_BLOCK_BYTES = 2**20
_CHECKSUM_BYTES = 8  # a snapshot ends with a checksum, which may itself be zeros
_COPIES = "damaged-"


def mend(folder: Path) -> None:
    """Cut a tail of zeros off the file that Redis last wrote to, keeping a copy of it."""
    file = _last_written(folder)
    if file and (zeros := _trailing_zeros(file)):
        copy = folder / f"{_COPIES}{datetime.now(UTC):%Y%m%dT%H%M%S}-{file.name}"
        try:
            shutil.copyfile(file, copy)
        except OSError as error:
            copy.unlink(missing_ok=True)
            raise StartError(
                f"{file} ends in {zeros:,} zero bytes, as after a power cut. It can be mended, but "
                f"a copy is kept first, and that failed: {error.strerror}."
            ) from None
        os.truncate(file, file.stat().st_size - zeros)
        logger.warning(
            "%s ended in %d zero bytes, as after a power cut, which have been cut off. "
            "What was accepted just before the cut may be lost.",
            file,
            zeros,
        )
    for copy in sorted(folder.glob(f"{_COPIES}*")):
        logger.warning("%s may hold records, and nothing erases it. Remove it when you can.", copy)


def advice(folder: Path, server: str) -> str:
    """How to mend any other damage, which loses data and so is the operator's decision."""
    file = next(folder.glob("appendonlydir/*.manifest"), folder / "appendonly.aof")
    checker = "valkey-check-aof" if "valkey" in Path(server).name else "redis-check-aof"
    return (
        "If the append-only file is damaged, these commands keep a copy, and then drop the damage "
        "and all that was stored after it:\n"
        f"  {shlex.join(['cp', '-a', str(folder), f'{folder}-damaged'])}\n"
        f"  {shlex.join([checker, '--fix', str(file)])}"
    )


def _last_written(folder: Path) -> Path | None:
    """Since Redis 7 a manifest lists several files, in lines of `file NAME seq N type T`."""
    if manifest := next(folder.glob("appendonlydir/*.manifest"), None):
        lines = [line.split() for line in manifest.read_text(errors="replace").splitlines()]
        files = [manifest.with_name(words[1]) for words in lines if words[-2:] == ["type", "i"]]
    else:
        files = [folder / "appendonly.aof"]
    return next((file for file in reversed(files) if file.is_file() and file.stat().st_size), None)


def _trailing_zeros(path: Path) -> int:
    with path.open("rb") as file:
        has_snapshot = file.read(1).isalpha()
        size = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - _BLOCK_BYTES))
            end = start + len(file.read(end - start).rstrip(b"\0"))
            if end > start:
                break
    return 0 if has_snapshot and size - end <= _CHECKSUM_BYTES else size - end
