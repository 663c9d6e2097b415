"""Result files in threads, beside xarray, and in other programs' hands.

What could crash runs in a process of its own.
"""

import dataclasses
import errno
import subprocess
import sys
from pathlib import Path

import pytest
import xarray

import femage

KEPT = Path(__file__).parent / "version-1"

BESIDE_XARRAY = """
import sys, femage, xarray
old, new = sys.argv[1:]
femage.save(first := femage.load(old), new)
for path in (old, new):
    kept = xarray.open_dataset(path)
    for _ in range(10):
        with xarray.open_dataset(path) as data:
            assert (data["kind"].values == first.dataset["kind"].values).all()
        assert femage.load(path).points == first.points
        kept.load()
"""

THREADS = """
import sys, femage, xarray
from concurrent.futures import ThreadPoolExecutor
from femage.results import frames
old, new = sys.argv[1:]
frames._VALUES_HELD = 1
shared = femage.load(old)
expected = tuple(shared.frames)

def read(_):
    assert femage.load(old).frames == shared.frames == expected

def write(number):
    femage.save(shared, f"{new}{number}")
    assert femage.load(f"{new}{number}").frames == expected

with ThreadPoolExecutor(4) as pool:
    reads = [pool.submit(read, number) for number in range(40)]
    while not reads[-1].done():
        xarray.load_dataset(old)
    [each.result() for each in reads]
    list(pool.map(write, range(12)))
"""


@pytest.mark.parametrize(
    ("script", "kind"),
    [pytest.param(BESIDE_XARRAY, "sweep", marks=pytest.mark.slow), (THREADS, "trajectory")],
    ids=["xarray", "threads"],
)
@pytest.mark.slow
def test_no_crash(tmp_path, script, kind):
    words = [sys.executable, "-c", script, KEPT / f"{kind}.nc", tmp_path / "new.nc"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


def test_text_is_saved_as_characters_and_shown_as_text(tmp_path):
    found = femage.load(KEPT / "sweep.nc")
    texts = zip(found.points, ["", "ρ < 0 in caf\udce9"], strict=True)
    points = tuple(dataclasses.replace(point, reason=text, warnings="") for point, text in texts)
    femage.save(dataclasses.replace(found, points=points), tmp_path / "sweep.nc")
    data = xarray.load_dataset(tmp_path / "sweep.nc")
    assert data["reason"].encoding["dtype"] == "S1"
    assert data["reason"].values.tolist() == ["", "ρ < 0 in caf?"]
    assert data["warnings"].values.tolist() == ["", ""]


def test_a_file_that_another_process_holds_is_loaded(tmp_path, run):
    femage.save(run, tmp_path / "run.nc")
    hold = "import netCDF4; held = netCDF4.Dataset('run.nc', 'a'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], cwd=tmp_path, **pipes) as holder:
        try:
            assert holder.stdout.readline()
            assert femage.load(tmp_path / "run.nc").frames == run.frames
        finally:
            holder.kill()


@pytest.mark.parametrize("number", [errno.EACCES, errno.EIO, errno.EMFILE])
def test_a_refusal_of_the_system_is_not_called_damage(monkeypatch, number):
    def refuse(*arguments):
        raise OSError(number, "refused")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(femage.InputError, match=r"cannot be read \(refused\)"):
        femage.load(KEPT / "state.nc")
