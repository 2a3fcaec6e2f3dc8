"""ESLint and TypeScript's checker on the files that eslint.config.js covers, and Node's tests."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from vfweb.servers import conda_forge

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def npm():
    """Runs npm with the checkers installed. A machine with no Node gets conda-forge's."""
    path = os.environ["PATH"]
    if not shutil.which("npm"):
        path = f"{conda_forge.install('nodejs', 22)}{os.pathsep}{path}"

    def run(*arguments, cwd=ROOT):
        options = {"cwd": cwd, "env": os.environ | {"PATH": path}, "text": True}
        return subprocess.run(["npm", *arguments], capture_output=True, **options)

    installed = ROOT / "node_modules" / ".package-lock.json"
    lock = ROOT / "package-lock.json"
    if not installed.exists() or installed.stat().st_mtime < lock.stat().st_mtime:
        done = run("ci", "--ignore-scripts", "--no-audit", "--no-fund")
        assert done.returncode == 0, done.stderr
    return run


@pytest.mark.parametrize("script", ["lint", "types"])
def test_the_checks_find_a_planted_fault_and_no_other(npm, script, tmp_path):
    for name in ("package.json", "eslint.config.js", "jsconfig.json"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "node_modules").symlink_to(ROOT / "node_modules")
    scripts = shutil.copytree(ROOT / "frontend/static/js", tmp_path / "frontend/static/js")
    (scripts / "planted.js").write_text("// @ts-check\nconst unused = Math.abs('text');\n")
    done = npm("run", "--silent", script, cwd=tmp_path)
    named = [line for line in done.stdout.splitlines() if ".js" in line]
    assert done.returncode != 0
    assert named and all("planted.js" in line for line in named), done.stdout + done.stderr


def test_the_pure_modules_pass_their_own_tests(npm):
    done = npm("test")
    assert done.returncode == 0, done.stdout + done.stderr
