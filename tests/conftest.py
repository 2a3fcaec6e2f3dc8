import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real records, which is not part of the project."""
    folder = os.environ.get("VFWEB_TEST_DATA")
    if not folder or not (Path(folder) / "ecg").is_dir():
        pytest.skip("needs real records: set VFWEB_TEST_DATA to the folder that holds ecg/")
    return Path(folder).resolve()
