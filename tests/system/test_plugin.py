"""The manual's plug-in, installed beside the built wheel."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from analysis.records import write_simulated

ROOT = Path(__file__).parents[2]
BROKEN = """
broken = "absent_module:score"
quits = "my_detector.quits:score"
td = "my_detector:score"
"""


def test_a_plugin_works_beside_the_wheel_and_broken_ones_stop_nothing(tmp_path):
    manual = (ROOT / "docs" / "own-detector.md").read_text()
    package, site = tmp_path / "package", tmp_path / "site"
    (package / "my_detector").mkdir(parents=True)
    (project,) = re.findall(r"```toml\n(.*?)```", manual, re.S)
    code, check = re.findall(r"```python \S+\n(.*?)```", manual, re.S)
    (package / "pyproject.toml").write_text(project + BROKEN)
    (package / "my_detector" / "__init__.py").write_text(f"import analysis\n{code}")
    (package / "my_detector" / "quits.py").write_text("print('hello')\nraise SystemExit(2)")
    for source in ROOT, package:
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
        subprocess.run(build, cwd=source, check=True)
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    subprocess.run([*install, "--target", site, *tmp_path.glob("*.whl")], check=True)
    write_simulated(tmp_path / "records", "sim", [("N", 20), ("VF", 20)])

    def python(*arguments):
        env = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    result = python(site / "bin/vfweb", "evaluate", "records", "--detectors=swing", "--format=json")
    swing = json.loads(result.stdout)["detectors"]["swing"]
    assert swing["auc"] > 80 and swing["ec57"]["found"] == 1
    assert re.findall(r"plug-in (\w+) could not", result.stderr) == ["broken", "quits", "td"]
    where = python("-c", f"import my_detector, analysis\n{check}\nprint(analysis.__file__)")
    assert Path(where.stdout.strip()).is_relative_to(site)
