import socket
import sys

import psutil
import pytest

from tests.service import free_port, wait_for
from vfweb.servers.folder import DataFolder
from vfweb.servers.process import Child, end_leftovers

# The main thread ends first, and the last thread has much memory to free before it closes the port.
SLOW_TO_DIE = """
import ctypes, socket, sys, threading, time

listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
ballast = b"x" * 200_000_000
threading.Thread(target=time.sleep, args=[120]).start()
ctypes.CDLL(None).pthread_exit(None)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has zombies with live threads")
def test_a_leftover_server_has_let_go_of_its_port_once_it_is_ended(tmp_path):
    folder, port = DataFolder.find(tmp_path), free_port()
    folder.create()
    leftover = Child("web", [sys.executable, "-c", SLOW_TO_DIE, str(port)], folder)
    leftover.start()
    try:
        process = psutil.Process(int((folder.runtime / "web.pid").read_text().split()[0]))
        wait_for(lambda: process.status() == psutil.STATUS_ZOMBIE, "the main thread to end")
        assert leftover.running
        end_leftovers(folder)
        socket.create_server(("127.0.0.1", port)).close()
        assert not leftover.running
    finally:
        leftover.stop()
