"""A cache of compiled code that is missing, damaged or full costs a compilation, no more."""

import errno
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching, config

import femage

KERNEL = "from particles.compiler import compiled\n@compiled\ndef kernel(x):\n    return x + {}\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Calls the kernel as a new process would. Gives its value, and whether it was compiled."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "loops.py").write_text(KERNEL.format(1))

    def call(x):
        spec = importlib.util.spec_from_file_location("loops", tmp_path / "loops.py")
        monkeypatch.setitem(sys.modules, "loops", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.kernel(x), not module.kernel.stats.cache_hits

    return call


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200] + bytes(len(b) - 400) + b[-200:]],
    ids=["emptied", "cut", "zeroed"],
)
def test_a_damaged_cache_is_mended_by_one_compilation(tmp_path, fresh, ending, damage):
    assert fresh(1) == (2, True)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert [fresh(1), fresh(1)] == [(2, True), (2, False)]


def test_code_for_other_types_is_not_run(tmp_path, fresh):
    fresh(1), fresh(0.5)
    for_integers, for_reals = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_integers, for_reals)  # as when two workers take the same name at once
    assert fresh(0.5) == (1.5, True)


def test_a_full_disk_neither_stops_a_run_nor_revives_old_code(tmp_path, fresh, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left")

    fresh(1)
    (tmp_path / "loops.py").write_text(KERNEL.format(10))
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full)
    assert [fresh(1), fresh(1)] == [(11, True), (11, True)]


@pytest.mark.slow
def test_both_packages_run_on_an_emptied_cache(tmp_path):
    code = (
        "import femage, particles; model = femage.Model(1, 0.1, 0.3);"
        "print(femage.evolve(model, 0.1).final.mean(), particles.simulate(model, 9, 0.1, seed=1)"
        ".final.opinions)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.check_output([sys.executable, "-c", code], env=environment)
    indexes = list(tmp_path.rglob("*.nbi"))
    assert {path.parent.name.split("_")[0] for path in indexes} == {"linalg", "particles"}
    for path in indexes:
        path.write_bytes(b"")
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == first
    assert all(path.stat().st_size for path in indexes)


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "femage"
    shutil.copytree(Path(femage.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in place of each cache folder stops even an administrator, as permissions would not.
    (package / "linalg" / "__pycache__").touch()
    blocked = str(package / "linalg" / "__pycache__")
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
