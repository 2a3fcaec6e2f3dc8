"""Temporary folders in the data folder, which are removed even if their process is killed.

Each has a lock file beside it. The lock goes with its process, so a folder whose lock is free
belongs to no one.
"""

import fcntl
import os
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SWEEP_EVERY_S = 2


@contextmanager
def temporary_folder(scratch: Path) -> Iterator[Path]:
    """An empty folder below `scratch`, for the length of the block."""
    scratch.mkdir(mode=0o700, parents=True, exist_ok=True)
    while True:
        folder = scratch / secrets.token_hex(8)
        with _owning(folder) as is_ours:
            if is_ours:  # or else a sweep took the new lock file first
                folder.mkdir(mode=0o700)
                yield folder
                return


def sweep(scratch: Path) -> None:
    """Remove what dead processes left. Folders that are in use stay."""
    with suppress(FileNotFoundError):
        for name in {each.name.removesuffix(".lock") for each in scratch.iterdir()}:
            with suppress(OSError), _owning(scratch / name):
                pass


def keep_sweeping(scratch: Path) -> None:
    """Sweep now, and then every few seconds for as long as this process lives."""

    def loop() -> None:
        while True:
            sweep(scratch)
            time.sleep(_SWEEP_EVERY_S)

    threading.Thread(target=loop, daemon=True).start()


@contextmanager
def _owning(folder: Path) -> Iterator[bool]:
    """Whether we got the folder's lock. If so, the folder is removed after the block."""
    lock_file = folder.with_name(f"{folder.name}.lock")
    with lock_file.open("ab", buffering=0) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = os.fstat(lock.fileno()).st_nlink > 0
        except BlockingIOError:
            is_ours = False
        try:
            yield is_ours
        finally:
            if is_ours:
                shutil.rmtree(folder, ignore_errors=True)
                with suppress(OSError):
                    folder.unlink()  # if it is a stray file
                lock_file.unlink(missing_ok=True)
