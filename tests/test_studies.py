"""Every study runs in its quick mode."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
STUDIES = sorted(
    path.stem
    for path in (ROOT / "studies").glob("*.py")
    if "def main(" in path.read_text(encoding="utf-8")
)


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_study_prints_its_table(study, tmp_path):
    command = [sys.executable, "-m", f"studies.{study}", "--quick", "-o", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "| --" in done.stdout
