import atexit
import os
import shutil
import tempfile
from pathlib import Path

import django.conf
import pytest
from hypothesis import settings

from tests.service import is_setting

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def set_up_django():
    """Point Django at a data folder of this process's own, whatever the environment says."""
    if django.conf.settings.configured:
        raise pytest.UsageError("Unset DJANGO_SETTINGS_MODULE: the tests choose their own servers.")
    for name in list(os.environ):
        if is_setting(name):
            del os.environ[name]
    folder = tempfile.mkdtemp(prefix="vfweb-test-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ |= {"VFWEB_DATA_DIR": folder, "DJANGO_SETTINGS_MODULE": "vfweb.settings"}
    django.setup()
    del os.environ["DJANGO_SETTINGS_MODULE"]  # or parallel processes would share this folder


# Now, since the conftest files below this one import models.
set_up_django()


@pytest.fixture(scope="session")
def shared():
    """The folder of real records, which is not part of the project."""
    folder = os.environ.get("VFWEB_TEST_DATA")
    if not folder or not (Path(folder) / "ecg").is_dir():
        pytest.skip("needs real records: set VFWEB_TEST_DATA to the folder that holds ecg/")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def shared_folder(shared):
    """Gives a folder beside `ecg`. PhysioNet's databases alone do not have these."""

    def find(name):
        if not (shared / name).is_dir():
            pytest.skip(f"needs {name}/ in VFWEB_TEST_DATA")
        return shared / name

    return find


def pytest_collection_modifyitems(items):
    """The slowest first, so that parallel processes end together."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path.parent.name != "system", item.path not in slow))
