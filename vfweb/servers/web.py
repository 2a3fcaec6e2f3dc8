"""The production web server."""

import os
from typing import Any

from gunicorn.app.base import BaseApplication


class WebServer(BaseApplication):
    def __init__(self, application: Any, host: str, port: int) -> None:
        self._application = application
        self._address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": self._address,
            "workers": int(os.environ.get("VFWEB_WEB_PROCESSES", min(4, os.cpu_count() or 1))),
            "worker_class": "gthread",
            "threads": 4,
            "preload_app": True,
            # Longer than clients and proxies keep an idle connection, or they race to close it.
            "keepalive": 75,
            "graceful_timeout": 3,
            "timeout": 120,
            "loglevel": "warning",
            "control_socket_disable": True,
        }
        for name, value in options.items():
            if name in self.cfg.settings:
                self.cfg.set(name, value)

    def load(self) -> Any:
        return self._application
