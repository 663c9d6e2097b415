"""An installation that cannot cache compiled code still runs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import femage


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "femage"
    shutil.copytree(Path(femage.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in place of each cache folder stops even an administrator, as permissions would not.
    (package / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    environment = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": ""}
    code = "import femage as f; print(f.__file__, f.evolve(f.Model(1, 0.1, 0.3), 1).final.mass())"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    where, mass = done.stdout.split()
    assert Path(where).parent == package
    assert float(mass) == pytest.approx(1)
    assert not list(tmp_path.rglob("*.nbi"))
