"""The real service in processes of its own, for tests and benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil

from vfweb.servers.process import has_ended

VFWEB = [sys.executable, "-m", "vfweb"]
PASSWORD = "a long pass phrase"
# These only say where records and programs are found.
KEPT = (
    *("VFWEB_TEST_DATA", "VFWEB_POSTGRES_BIN", "VFWEB_BROKER_BIN"),
    *("VFWEB_CACHE_DIR", "VFWEB_CONDA_CHANNEL"),
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_setting(name):
    """Whether a variable would point vfweb at someone's real data or servers."""
    return name.startswith(("VFWEB_", "DJANGO_", "DATABASE_URL", "REDIS_URL")) and name not in KEPT


def environment(**more):
    inherited = {name: value for name, value in os.environ.items() if not is_setting(name)}
    if "PYTHONPATH" in inherited and "PYTHONPATH" in more:
        more["PYTHONPATH"] += os.pathsep + inherited["PYTHONPATH"]
    return inherited | more


def vfweb(*arguments, env=None, **options):
    command = [*VFWEB, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**env or {}), capture_output=True, text=True, **options
    )


def wait_for(condition, what, timeout_s=120, every_s=0.05):
    """The timeout only ends a test that hangs; it measures nothing."""
    deadline = time.monotonic() + timeout_s
    while True:
        with suppress(httpx.TransportError, FileNotFoundError, psutil.Error):
            if outcome := condition():
                return outcome
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(every_s)


def is_alive(process):
    return process.is_running() and not has_ended(process)


class Api:
    def __init__(self, url, token):
        self.token = token
        headers = {"Authorization": f"Token {token}"}
        self.http = httpx.Client(
            base_url=f"{url}/api/v1/", headers=headers, timeout=300, trust_env=False
        )

    def call(self, method, route, **options):
        response = self.http.request(method, route, **options)
        assert response.is_success, (route, response.text)
        return response.json() if response.content else None

    def get(self, route):
        return self.call("GET", route)

    def post(self, route, **body):
        return self.call("POST", route, json=body)

    def upload(self, route, paths, **fields):
        with ExitStack() as stack:
            files = [("files", (path.name, stack.enter_context(path.open("rb")))) for path in paths]
            return self.call("POST", route, files=files, data=fields)

    def finished(self, route, timeout_s=120, every_s=0.1):
        def ended():
            response = self.http.get(route)
            if response.status_code == 503:
                return None
            state = response.raise_for_status().json()
            return state["status"] not in ("queued", "running") and state

        return wait_for(ended, route, timeout_s, every_s)

    def analysed(self, paths, **fields):
        return self.finished(f"records/{self.upload('records/', paths, **fields)['id']}/")


class Service:
    """`vfweb serve` on a free port, with its data and log in a folder."""

    def __init__(self, folder, *options, env=None):
        self.data, self.log = Path(folder) / "data", Path(folder) / "serve.log"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.options = ["--port", str(self.port), "--data-dir", str(self.data), *map(str, options)]
        # Tests poll faster than any script should.
        self.env = {"VFWEB_API_RATE": "1000000"} | (env or {})
        self.process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*VFWEB, "serve", *self.options],
                env=environment(**self.env),
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

        def is_up():
            assert self.process.poll() is None, self.log.read_text()
            return "is running at" in self.log.read_text()

        wait_for(is_up, "the service", 300)

    def stop(self):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)  # as a terminal sends Ctrl-C
            self.process.wait(120)

    def processes(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def part(self, name):
        """The main process of postgres, broker, worker or web."""
        return psutil.Process(int((self.data / "runtime" / f"{name}.pid").read_text().split()[0]))

    def api(self, name="script", role="admin"):
        added = vfweb(
            "adduser", name, "--role", role, "--token", "--data-dir", self.data, env=self.env
        )
        assert added.returncode == 0, added.stderr
        return Api(self.url, added.stdout.splitlines()[-1])

    def add_user(self, name, role):
        added = vfweb("adduser", name, "--role", role, "--data-dir", self.data, input=PASSWORD)
        assert added.returncode == 0, added.stderr
