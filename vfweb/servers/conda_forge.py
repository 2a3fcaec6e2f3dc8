"""Install a server from conda-forge, once, into a cache folder."""

import asyncio
import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

from platformdirs import site_cache_path, user_cache_path

from vfweb.servers.folder import ServerError

_COMPLETE = ".installed"
_REQUEST_TIMEOUT_S = 120


def cache_folder() -> Path:
    """Root's is the machine's own, since Postgres runs as nobody and cannot enter root's home."""
    default = site_cache_path("vfweb") if os.geteuid() == 0 else user_cache_path("vfweb")
    return Path(os.environ.get("VFWEB_CACHE_DIR") or default).expanduser().resolve()


def installed(package: str) -> list[Path]:
    """The `bin` folder of each version of the package that is in the cache."""
    return [mark.with_name("bin") for mark in cache_folder().glob(f"{package}-*/{_COMPLETE}")]


def install(package: str, major_version: int) -> Path:
    """Install a package unless the cache has it, and give its `bin` folder.

    Raises ServerError if conda-forge cannot be reached, or has no build for this machine.
    """
    prefix = cache_folder() / f"{package}-{major_version}"
    # In a process of its own, since the installer leaves threads behind and this process will fork.
    command = [sys.executable, "-P", "-m", __name__, f"{package}={major_version}", str(prefix)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, umask=0o022)
    if not (prefix / _COMPLETE).exists():
        cause = done.stdout.strip() or "the installer was stopped"
        raise ServerError(f"conda-forge's {package} could not be installed ({cause})")
    return prefix / "bin"


async def _solve_and_link(requirement: str, prefix: Path, downloads: Path) -> None:
    import rattler

    client = rattler.Client.default_client(max_retries=1, timeout=_REQUEST_TIMEOUT_S)
    records = await rattler.solve(
        [os.environ.get("VFWEB_CONDA_CHANNEL") or "conda-forge"],
        [requirement],
        gateway=rattler.Gateway(cache_dir=downloads / "index", client=client),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    # A package may take long on a slow line, so only the index has a time limit.
    await rattler.install(
        records, prefix, cache_dir=downloads, client=rattler.Client.default_client()
    )


def _install_once(requirement: str, prefix: Path) -> None:
    prefix.parent.mkdir(parents=True, exist_ok=True)
    with prefix.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if (prefix / _COMPLETE).exists():
            return
        print(f"Installing {requirement} from conda-forge in {prefix}, once.", file=sys.stderr)
        # The programs hold their own path, so they are installed in place and then marked.
        shutil.rmtree(prefix, ignore_errors=True)
        downloads = prefix.with_suffix(".downloads")
        try:
            asyncio.run(_solve_and_link(requirement, prefix, downloads))
        finally:
            shutil.rmtree(downloads, ignore_errors=True)
        (prefix / _COMPLETE).touch()


if __name__ == "__main__":
    try:
        _install_once(sys.argv[1], Path(sys.argv[2]))
    except (Exception, KeyboardInterrupt) as error:
        sys.stdout.write(" ".join(str(error).split())[:200])
        sys.exit(1)
