import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import analysis

SCRIPT = """
import numpy as np
from analysis.detectors.core.primitives import FS
from analysis.detectors.vf_filter import _leakages
print(_leakages(np.arange(FS, dtype=np.float32) % 2, FS)[0])
"""


@pytest.mark.slow
def test_the_cache_moves_out_of_an_unwritable_package_and_follows_shared_code(tmp_path):
    package = tmp_path / "analysis"
    shutil.copytree(
        Path(analysis.__file__).parent, package, ignore=shutil.ignore_patterns("__pyc*")
    )
    # A file in the cache folder's place stops even root from writing there.
    (package / "detectors" / "__pycache__").touch()
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}

    def run():
        return float(subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=env))

    assert run() == 1
    assert list((tmp_path / "home").rglob("vf_filter.*.nbi"))
    shared = package / "detectors" / "core" / "primitives.py"
    shared.write_text(shared.read_text().replace("float(left / whole)", "0.25"))
    assert run() == 0.25
