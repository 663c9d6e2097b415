"""Interruptions, kills and full disks."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import femage
from femage.results import checkpoints
from femage.solvers.march import March

resource = pytest.importorskip("resource", reason="these tests use POSIX signals and limits")

LONG = "run case.toml -o out --set t_end=3 --set dt=0.002 --set frames=31"
# The program as it is, but for checkpoints that come sooner than a quick test would end.
PROGRAM = (
    "import runpy; from femage.results import checkpoints;"
    "checkpoints._LEAST_SECONDS_BETWEEN = 0.05;"
    "runpy.run_module('femage', run_name='__main__')"
)


@pytest.fixture
def steps(monkeypatch):
    """Counts time steps, and interrupts at ``steps.limit``. Each step brings a checkpoint."""
    original = March.step

    def step(march):
        if step.count == step.limit:
            raise KeyboardInterrupt
        step.count += 1
        original(march)

    step.count, step.limit = 0, None
    monkeypatch.setattr(March, "step", step)
    monkeypatch.setattr(checkpoints, "_LEAST_SECONDS_BETWEEN", 0)
    monkeypatch.setattr(checkpoints, "_WORK_PER_WRITING", 0)
    return step


@pytest.mark.parametrize(
    "changes",
    [{"t_end": 3}, {"tol": 2e-3, "t_end": 2}],
)
@pytest.mark.slow
def test_a_run_that_is_interrupted_often_ends_exactly_as_one_that_is_not(
    here, command, steps, no_pictures, monkeypatch, changes
):
    changes = {"frames": 4, **changes}
    monkeypatch.setattr("femage.opinion.mesh._nodes", lambda *_: 96)  # too few
    meshes, begin = set(), checkpoints.DiskRecorder.begin
    monkeypatch.setattr(
        checkpoints.DiskRecorder,
        "begin",
        lambda own, numerics: (meshes.add(numerics.cells), begin(own, numerics)),
    )
    whole = femage.read_case("two-clusters", changes).evolve()
    total, steps.count = steps.count, 0
    line = "run two-clusters -o out --no-export --resume " + " ".join(
        f"--set {k}={v}" for k, v in changes.items()
    )
    for interruptions in itertools.count():
        steps.limit = steps.count + total // 4
        if command(line)[0] == 0:
            break
        assert interruptions < 6
    resumed = femage.load("out")
    assert interruptions >= 3
    assert len(meshes) > 1  # the run did start again on other meshes
    assert steps.count <= 1.1 * total
    assert resumed.frames == whole.frames
    assert (resumed.steps, resumed.error_estimate) == (whole.steps, whole.error_estimate)


def test_unfinished_work_is_guarded_and_damage_is_noticed(here, command, steps, no_pictures):
    steps.limit = 5
    code, printed = command("run case.toml -o out")
    assert (code, "--resume" in printed) == (130, True)
    steps.limit = None
    assert "holds unfinished work" in command("run case.toml -o out")[1]
    assert "another case" in command("run case.toml -o out --resume --set noise=0.3")[1]
    assert command("run case.toml -o out --force --set t_end=-1")[0] == 2
    (frames,) = Path("out").rglob("frames")
    frames.write_bytes(bytes(frames.stat().st_size))
    assert "checkpoint is damaged" in command("run case.toml -o out --resume")[1]
    assert femage.load("out").frames == femage.read_case("case.toml").evolve().frames


@contextlib.contextmanager
def process(line, largest_file=None):
    def prepare():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if largest_file:
            resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    words = [sys.executable, "-c", PROGRAM, *line.split()]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, preexec_fn=prepare) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_for(pattern, child):
    while not list(Path("out").glob(pattern)):
        assert child.poll() is None, child.stderr.read()
        time.sleep(0.005)


@pytest.mark.parametrize(
    "kill", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)]
)
def test_a_killed_process_is_resumed(here, command, no_pictures, kill):
    with process(LONG) as child:
        wait_for("*/work/*/checkpoint.npz", child)
        child.send_signal(signal.SIGSTOP)
        assert "another femage is writing" in command(f"{LONG} --resume")[1]
        child.send_signal(kill)
        child.send_signal(signal.SIGCONT)
        complaint = child.stderr.read()
        if kill == signal.SIGINT:
            assert (child.wait(), complaint.count("\n")) == (130, 1)
    assert command(f"{LONG} --resume")[0] == 0
    resumed = femage.load("out")
    assert resumed.frames == femage.read_case("out").evolve().frames
    assert not Path("out/femage-unfinished").exists()


@pytest.mark.slow
def test_a_kill_in_mid_write_leaves_the_earlier_result(here, command, no_pictures):
    command("run case.toml -o out")
    earlier, line = Path("out/solution.nc").read_bytes(), "run case.toml -o out --set frames=300"
    with process(f"{line} --force") as child:
        wait_for("*/new/.draft-*.nc", child)
    assert Path("out/solution.nc").read_bytes() == earlier
    assert command(f"{line} --resume --no-export")[0] == 0
    assert len(femage.load("out").frames) == 300


@pytest.mark.parametrize(
    ("frames", "largest_file", "culprit"),
    [
        pytest.param(40, 50_000, "frames", marks=pytest.mark.slow),
        (4, 300_000, "solution.nc"),
    ],
)
def test_a_full_disk_leaves_the_earlier_result(
    here, command, no_pictures, frames, largest_file, culprit
):
    command("run case.toml -o out")
    earlier = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    line = f"run case.toml -o out --set frames={frames}"
    with process(f"{line} --force", largest_file) as child:
        complaint = child.stderr.read()
        assert (child.wait(), complaint.count("femage: error")) == (1, 1), complaint
    assert all(line.startswith("femage: ") for line in complaint.splitlines())
    assert f"{culprit}: " in complaint
    assert all(path.read_bytes() == content for path, content in earlier.items())
    assert command(f"{line} --resume")[0] == 0
    assert len(femage.load("out").frames) == frames


@pytest.mark.slow
def test_memory_does_not_grow_with_the_frames(here):
    def peak(frames):
        with process(f"run two-clusters --no-export --set t_end=1 --set frames={frames}") as child:
            _, status, usage = os.wait4(child.pid, 0)
        assert status == 0
        return usage.ru_maxrss

    assert peak(900) < 1.15 * peak(100)  # kept in memory, they would add more than half
