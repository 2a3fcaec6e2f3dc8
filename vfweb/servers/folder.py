"""The private data folder, and the addresses of the servers that live in it."""

import fcntl
import hashlib
import os
import re
import secrets
import socket
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from platformdirs import user_data_path

# A socket's path holds about 100 bytes, and has to survive being part of a URL.
_FIT_FOR_A_SOCKET = re.compile(r"[\w./-]{1,70}", re.ASCII)


class ServerError(Exception):
    """A server cannot start. The message is one line, for the user."""


@dataclass(frozen=True)
class DataFolder:
    path: Path

    @classmethod
    def find(cls, given: Path | None = None) -> "DataFolder":
        chosen = given or os.environ.get("VFWEB_DATA_DIR") or user_data_path("vfweb")
        return cls(Path(chosen).expanduser().resolve())

    @property
    def cluster(self) -> Path:
        return self.path / "postgres"

    @property
    def files(self) -> Path:
        return self.path / "files"

    @property
    def scratch(self) -> Path:
        return self.path / "scratch"

    @property
    def runtime(self) -> Path:
        """Locks, process ids, the broker's socket and the servers' logs."""
        return self.path / "runtime"

    @property
    def temporary(self) -> Path:
        """In place of the system's temporary folder, for the nameless files of libraries."""
        return self.runtime / "tmp"

    @property
    def heartbeat(self) -> Path:
        """Touched every few seconds by this machine's worker, while it reaches the broker."""
        return self.runtime / f"worker-{socket.gethostname()}.alive"

    def create(self) -> None:
        try:
            first_use = not self.runtime.exists()
            for folder in (self.path, self.scratch, self.runtime, self.temporary):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if first_use and {*self.path.iterdir()} == {self.scratch, self.runtime}:
                self.path.chmod(0o700)
            if not self.secret_key():
                draft = self.runtime / f"secret-{os.getpid()}"
                draft.touch(0o600)
                draft.write_text(secrets.token_urlsafe(50))
                draft.replace(self.path / "secret_key")
        except OSError as error:
            raise ServerError(f"Cannot use {self.path} as data folder: {error.strerror}.") from None

    def postgres_version(self) -> int | None:
        """The major version that made the cluster, which alone can open it. None if it is new."""
        if not self.cluster.exists():
            return None
        try:
            return int((self.cluster / "PG_VERSION").read_text())
        except (OSError, ValueError):
            raise ServerError(f"{self.cluster} is no Postgres cluster that you can read.") from None

    def secret_key(self) -> str:
        key_file = self.path / "secret_key"
        return key_file.read_text().strip() if key_file.is_file() else ""

    def lock(self, name: str, *, wait: bool) -> IO[str] | None:
        """Held until it is closed or the process dies. None if another process has it."""
        handle = (self.runtime / f"{name}.lock").open("w")
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            handle.close()
            return None
        return handle

    def outside_path(self, name: str) -> Path:
        """A short path outside the folder, which only this user can create or change."""
        parent = Path(f"/tmp/vfweb-{os.geteuid()}")
        parent.mkdir(exist_ok=True)
        found = parent.lstat()
        if found.st_uid != os.geteuid() or not stat.S_ISDIR(found.st_mode):
            raise ServerError(f"{parent} belongs to another user. Remove it and try again.")
        parent.chmod(0o711)
        return parent / f"{hashlib.sha256(bytes(self.path)).hexdigest()[:16]}-{name}"

    def short_path(self) -> Path:
        """The folder itself, or a link to it if its own path would not do for a socket."""
        if _FIT_FOR_A_SOCKET.fullmatch(str(self.path)):
            return self.path
        link = self.outside_path("data")
        if not link.is_symlink():
            link.symlink_to(self.path)
        return link

    def database_url(self, name: str = "vfweb") -> str:
        return f"postgresql://vfweb@/{name}?host={self.short_path() / 'postgres'}&port=5432"

    def redis_url(self) -> str:
        return f"unix://{self.short_path() / 'runtime' / 'broker.sock'}"
