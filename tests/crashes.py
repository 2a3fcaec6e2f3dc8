"""Crash a service while it handles a record, erase the record, and look for what is left."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import psycopg
import pytest

from tests.faults import kill
from tests.samples import SHORT, simulated
from tests.service import wait_for

PATIENT = "Erika-Mustermann-4711"
# As sitecustomize.py, this makes a worker stop or die on reading a file with one of these names.
TRAPS = """
import os, signal, sys

TRAPS = {"poison.hea": signal.SIGKILL, "once.dat": signal.SIGKILL, "frozen.dat": signal.SIGSTOP}

def spring_trap(event, arguments):
    name = os.path.basename(str(arguments[0])) if event == "open" else None
    if name in TRAPS and not arguments[2] & os.O_WRONLY:
        try:
            if name != "poison.hea":
                os.mkdir(os.path.join(os.path.dirname(__file__), "sprung-" + name))
        except FileExistsError:
            return
        os.kill(os.getpid(), TRAPS[name])

if "worker" in sys.orig_argv:
    sys.addaudithook(spring_trap)
"""


def set_traps(folder):
    """Gives the settings with which a service runs into them, and has a temporary folder."""
    (folder / "sitecustomize.py").write_text(TRAPS)
    (folder / "tmp").mkdir()
    return {"PYTHONPATH": str(folder), "TMPDIR": str(folder / "tmp")}


def crash_and_erase(api, database_url, web_server, folder, stored_contents):
    """`stored_contents` yields the name and bytes of everything that the deployment holds."""
    files = simulated(folder, "once", SHORT, seed=77)
    with files[0].open("a") as header:
        header.write(f"# Name: {PATIENT}\n")
    needles = PATIENT.encode(), files[1].read_bytes()[:256]

    def traces():
        return [name for name, held in stored_contents() if any(each in held for each in needles)]

    _kill_an_upload(api, database_url, web_server, files)
    record = api.analysed(files)
    assert record["status"] == "done"
    api.post(
        f"records/{record['id']}/annotations/", label="VF", start_s=1, end_s=9, comment=PATIENT
    )
    with psycopg.connect(database_url, autocommit=True) as database:
        database.execute("ANALYZE")
    assert traces()
    api.post(f"records/{record['id']}/erase/", confirm="once", reason="Consent withdrawn.")
    with psycopg.connect(database_url, autocommit=True) as database:
        pending = "SELECT FROM cleanup_loosefolder"
        wait_for(lambda: not database.execute(pending).rowcount, "the erasure to finish")
    assert traces() == []


def contents_below(*folders):
    for folder in folders:
        for path in folder.rglob("*"):
            try:
                if path.is_file():
                    yield str(path), path.read_bytes()
            except FileNotFoundError:
                continue


def _kill_an_upload(api, database_url, web_server, files):
    """Once its files are stored, and before its row is."""
    with ThreadPoolExecutor(1) as pool, psycopg.connect(database_url) as database:
        database.execute("LOCK TABLE records_record IN SHARE MODE")
        upload = pool.submit(api.upload, "records/", files)
        blocked = "SELECT FROM pg_locks WHERE NOT granted"
        wait_for(lambda: database.execute(blocked).rowcount, "the upload to reach its row")
        kill(web_server.children())
        with pytest.raises(httpx.TransportError):
            upload.result()
