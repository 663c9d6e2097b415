"""Which folder a command takes, and that no other result suffers."""

import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import pytest

import femage
from femage.cli.claim import claimed
from femage.results import checkpoints

pytestmark = pytest.mark.usefixtures("here", "no_pictures")
STEADY = "steady case.toml --no-export"
RUN = "run case.toml --no-export"


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def interrupted(command, monkeypatch):
    """Runs a command line up to its first frame."""

    def stop(recorder, state):
        raise KeyboardInterrupt

    def call(line):
        with monkeypatch.context() as patch:
            patch.setattr(checkpoints.DiskRecorder, "record", stop)
            assert command(line)[0] == 130

    return call


@pytest.fixture
def no_work(monkeypatch):
    def fail(*arguments, **options):
        pytest.fail("the work began")

    for name in [
        "evolve",
        "steady_state",
        "converge",
        "continuation",
        "behaviour",
        "find_steady_states",
    ]:
        monkeypatch.setattr(femage, name, fail)
    for name in ("femage.sweep", "femage.validate", "particles.simulate"):
        monkeypatch.setattr(name, fail)


def test_resuming_finds_its_own_folder_and_leaves_the_others(command, interrupted):
    command(RUN)
    interrupted(f"{RUN} --set noise=0.3")
    interrupted(f"{RUN} --set noise=0.4")
    first, third = contents("out/case"), contents("out/case-3")
    code, printed = command(f"{RUN} --set noise=0.5 --resume")
    assert (code, "unfinished work in out/case-2" in printed.replace(os.sep, "/")) == (0, True)
    assert command(f"{RUN} --set noise=0.3 --resume")[0] == 0
    assert "nothing to resume" in command(f"{RUN} --resume")[1]
    assert [femage.load(f"out/case-{n}").model.noise for n in (2, 4)] == [0.3, 0.5]
    assert (contents("out/case"), contents("out/case-3")) == (first, third)
    Path("out/case").rename("moved")  # which leaves a gap in the numbers
    assert command(f"{RUN} --set noise=0.4 --resume")[0] == 0
    assert femage.load("out/case-3").model.noise == 0.4


def test_the_advice_to_force_names_all_that_would_go(command, interrupted):
    command(f"{RUN} -o out")
    interrupted(f"{RUN} -o out --force --set noise=0.3")
    before = contents("out")
    assert "holds a result and unfinished work for another" in command(f"{STEADY} -o out")[1]
    assert "go on with --resume" in command(f"{RUN} -o out --set noise=0.3")[1]
    assert "--force in place of --resume" in command(f"{RUN} -o out --set r1=0.1 --resume")[1]
    assert contents("out") == before


def test_a_second_command_during_the_first_takes_another_folder(command, monkeypatch):
    solve, codes = femage.steady_state, []

    def meanwhile(*arguments, **options):
        monkeypatch.setattr(femage, "steady_state", solve)
        codes.extend(command(f"{STEADY} --set noise=0.3 {more}")[0] for more in ("", "--force"))
        return solve(*arguments, **options)

    monkeypatch.setattr(femage, "steady_state", meanwhile)
    assert (command(STEADY)[0], codes) == (0, [0, 2])
    noises = [femage.load(f"out/case-steady{end}").model.noise for end in ("", "-2")]
    assert noises == [0.25, 0.3]


def test_claims_at_the_same_moment_get_a_folder_each():
    together = threading.Barrier(6, timeout=60)

    def claim(_):
        together.wait()
        with claimed(Path("out/case"), numbering=True) as folder:
            together.wait()
            return folder

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(claim, range(6)))) == 6


@pytest.mark.parametrize(
    "line",
    [
        *["run", "steady", "converge", "behaviour", "states", "stability", "particles", "validate"],
        *["continue --set to=0.3", "sweep --vary noise=0.2,0.3"],
    ],
)
def test_every_command_claims_before_it_works(command, no_work, line):
    with claimed(Path("out")):
        code, printed = command(f"{line} case.toml -o out --force")
    assert (code, "another femage is writing to out" in printed) == (2, True)


@pytest.mark.parametrize(
    ("line", "obstacle", "message"),
    [
        (f"run -o new/{'x' * 300}", None, "no folder that you can write to"),
        ("run", "out", "no folder that you can write to"),
        ("run -o .", "solution", "no folder that you can write to"),
        ("run -o .", "femage-unfinished", "no folder that you can write to"),
        ("converge -o .", "table.tex", "not femage's"),
        ("continue --set to=0.3 -o .", "branch.csv", "not femage's"),
    ],
)
def test_an_unfit_folder_is_refused_before_the_work(command, no_work, line, obstacle, message):
    Path(obstacle or "notes").write_text("mine")
    before = set(Path().iterdir())
    code, printed = command(f"{line} case.toml --force")
    assert (code, message in printed, set(Path().iterdir())) == (2, True, before)


def test_so_is_a_full_disk(command, no_work, monkeypatch):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(Path, "write_bytes", full)
    code, printed = command(RUN)
    assert (code, "(No space left)" in printed, Path("out").exists()) == (2, True, False)


def test_a_disk_without_locks_is_used_with_a_warning(command, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    code, printed = command(f"{STEADY} -o out")
    assert (code, "out cannot be locked" in printed) == (0, True)
    assert not Path("out/femage-unfinished").exists()


@pytest.mark.parametrize("name", ["a\\b", "caf\udce9", "Jürgen-結果", "a#b[1]?%41"])
def test_any_name_that_the_system_takes_will_do(command, name):
    try:
        Path(name).mkdir()
    except (OSError, ValueError):
        pytest.skip("this system has no such names")
    Path("a/b").mkdir(parents=True, exist_ok=True)  # which the NetCDF library takes a\b for
    assert command(f"run case.toml -o {name}/out")[0] == 0
    assert femage.load(f"{name}/out").frames == femage.read_case(f"{name}/out").evolve().frames
    assert not contents("a")
