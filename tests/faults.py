"""Ways to break a running service, for tests and benchmarks."""

import os
import signal
from contextlib import suppress

import psutil


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def kill_the_workers_children(service):
    kill(service.part("worker").children())


def kill_the_whole_worker(service):
    worker = service.part("worker")
    kill([worker, *worker.children()])


def restart_the_broker_empty(service):
    service.part("broker").kill()


def restart_postgres(service):
    service.part("postgres").send_signal(signal.SIGINT)


def kill_postgres(service):
    service.part("postgres").kill()


def kill_the_process_group(service):
    os.killpg(service.process.pid, signal.SIGKILL)
    service.process.wait()
    service.start()


def kill_every_process(service):
    kill(service.processes())
    service.process.wait()
    service.start()


FAULTS = [
    kill_the_workers_children,
    kill_the_whole_worker,
    restart_the_broker_empty,
    restart_postgres,
    kill_the_process_group,
]
# Left to the benchmark, to keep the tests quick.
HARSHER_FAULTS = [kill_postgres, kill_every_process]
