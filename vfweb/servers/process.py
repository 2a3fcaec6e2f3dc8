"""Child processes that never outlive the command that started them."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import psutil

from vfweb.servers.folder import DataFolder, ServerError

_PR_SET_PDEATHSIG = 1


class Child:
    """A server in a session of its own, so that Ctrl-C reaches it only in the order we choose."""

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        folder: DataFolder,
        *,
        is_ready: Callable[[], bool] = lambda: True,
        before_start: Callable[[], None] = lambda: None,
        stop_signal: signal.Signals = signal.SIGTERM,
        log_to_file: bool = False,
        **popen_options: Any,
    ) -> None:
        self.name = name
        self._command = [str(part) for part in command]
        self._is_ready = is_ready
        self._before_start = before_start
        self._stop_signal = stop_signal
        self._pid_file = folder.runtime / f"{name}.pid"
        self._log = folder.runtime / f"{name}.log" if log_to_file else None
        self._options = popen_options
        self._process: subprocess.Popen[bytes] | None = None
        self._asked_to_stop = False

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        self._kill_group()
        self._asked_to_stop = False
        self._before_start()
        with self._log.open("ab") if self._log else nullcontext() as log:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=log or subprocess.DEVNULL,  # Celery announces its shutdown there
                stderr=log,
                start_new_session=True,
                preexec_fn=self._die_with_parent if sys.platform == "linux" else None,
                **self._options,
            )
        started = psutil.Process(self._process.pid).create_time()
        self._pid_file.write_text(f"{self._process.pid} {started}")

    def wait_until_ready(self, timeout_s: float = 300) -> None:
        deadline = time.monotonic() + timeout_s
        # After a crash, Postgres refuses to start until its last backend has noticed and left.
        tries_left = 5 if self._log else 0
        while not self._is_ready():
            if time.monotonic() > deadline or not (self.running or tries_left):
                where = f"See {self._log}." if self._log else "See the messages above."
                raise ServerError(f"The {self.name} server did not start. {where}")
            if not self.running:
                tries_left -= 1
                time.sleep(1)
                self.start()
            time.sleep(0.05)

    def ask_to_stop(self) -> None:
        if self._process is not None and not self._asked_to_stop:
            self._process.send_signal(self._stop_signal)
            self._asked_to_stop = True

    def stop(self, timeout_s: float = 10) -> None:
        if self._process is None:
            return
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout_s)
        self._kill_group()
        self._pid_file.unlink(missing_ok=True)

    def _kill_group(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None

    def _die_with_parent(self) -> None:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(self._stop_signal))


def end_leftovers(folder: DataFolder) -> None:
    """End what a killed command left running in this folder. Call it with the folder locked."""
    for pid_file in folder.runtime.glob("*.pid"):
        with suppress(psutil.Error, ValueError):
            pid, started = pid_file.read_text().split()
            process = psutil.Process(int(pid))
            # The start time tells our process from a later one that was given the same id.
            if abs(process.create_time() - float(started)) < 1:
                _kill_and_wait([process, *process.children(recursive=True)])
        pid_file.unlink()


def _kill_and_wait(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    deadline = time.monotonic() + 10
    for process in processes:
        while not has_ended(process) and time.monotonic() < deadline:
            time.sleep(0.02)


def has_ended(process: psutil.Process) -> bool:
    # Linux shows a zombie once the main thread ends, while other threads still hold its ports.
    try:
        return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
    except psutil.NoSuchProcess:
        return True
