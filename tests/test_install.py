"""What a user sees of an installation that cannot work."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import superscs


def test_a_checkout_without_kernels_says_so(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(superscs.__file__).parent, tmp_path / "superscs", ignore=compiled)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    # Without the site, no installed copy can lend its kernels.
    command = [sys.executable, "-S", "-c", "import superscs"]
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ended.returncode and "are not compiled" in ended.stderr and "pip install -e ." in ended.stderr
