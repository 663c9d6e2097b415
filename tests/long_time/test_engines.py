"""The engines, with real processes and a real Dask cluster on the loopback address."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from threadpoolctl import threadpool_info

import femage
from femage.analysis.engines import Failure, run_tasks

MODEL = femage.Model(lambda r: 1 + 0 * r, 0.5, 0.4, newborn=lambda x: 1.5 + x)
GRID = {"noise": [0.4, -1, 0.5], "ageing_rate": [0.5]}
SMALL = {"opinion": 3, "age": 8, "frames": 100}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def fatal(folder):
    """A function whose worker is killed on task 1 the first time, and on task 2 every time."""

    def work(task):
        with open(folder / str(task), "a") as attempts:
            first = attempts.tell() == 0
            attempts.write("x")
        if task == 2 or (task == 1 and first):
            os.kill(os.getpid(), signal.SIGKILL)
        return 10 * task

    return work


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler with two workers, and the three processes."""
    pytest.importorskip("distributed")
    note, log = tmp_path / "scheduler.json", subprocess.DEVNULL
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(program, *words):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *common, *map(str, words)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log))

    def address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads(note.read_text())["address"]

    processes = []
    try:
        start("dask_scheduler", "--port", 0, "--scheduler-file", note)
        for _ in range(2):
            where = ("--local-directory", tmp_path)
            start("dask_worker", wait_for(address), "--nthreads", 1, "--no-nanny", *where)
        yield address(), processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_one_worker_is_this_process_with_one_blas_thread():
    def look(task):
        return os.getpid(), {pool["num_threads"] for pool in threadpool_info()}

    assert list(run_tasks(look, ["a"], workers=1)) == [("a", (os.getpid(), {1}))]


def test_an_error_is_a_failure_with_its_reason():
    found = dict(run_tasks(lambda n: 1 // n, [0, 1], workers=1))
    assert found[1] == 1
    assert found[0].reason.startswith("ZeroDivisionError")


def test_local_processes_give_the_same_bits():
    here = femage.sweep(MODEL, GRID, 20, workers=1, **SMALL)
    assert [point.kind for point in here.points] == ["steady", "failed", "steady"]
    assert femage.sweep(MODEL, GRID, 20, workers=2, **SMALL).points == here.points


@pytest.mark.slow
def test_a_lost_worker_loses_nothing(tmp_path):
    found = dict(run_tasks(fatal(tmp_path), range(5), workers=2))
    assert isinstance(found.pop(2), Failure)
    assert found == {0: 0, 1: 10, 3: 30, 4: 40}
    assert [len((tmp_path / str(task)).read_text()) for task in range(5)] == [1, 2, 3, 1, 1]


@pytest.mark.slow
def test_workers_end_with_a_killed_script_that_has_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import pathlib, time\n"
        "from femage.analysis.engines import run_tasks\n"
        "work = lambda name: (pathlib.Path(name).touch(), time.sleep(600))\n"
        "list(run_tasks(work, ['a', 'b'], workers=2))\n"
    )
    parent = psutil.Popen([sys.executable, script], cwd=tmp_path, stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
        children = parent.children(recursive=True)
    finally:
        parent.kill()
        parent.wait()

    def gone(child):
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    assert len(children) >= 2
    wait_for(lambda: all(map(gone, children)), seconds=30)


@pytest.mark.slow
def test_dask_gives_the_same_bits_though_a_worker_is_killed(cluster, tmp_path):
    address, (_, *workers) = cluster
    found = dict(run_tasks(fatal(tmp_path), [0, 1, 3, 4], scheduler=address))
    assert found == {0: 0, 1: 10, 3: 30, 4: 40}
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 1
    there = femage.sweep(MODEL, GRID, 20, scheduler=address, **SMALL)
    assert there.points == femage.sweep(MODEL, GRID, 20, workers=1, **SMALL).points


@pytest.mark.slow
def test_a_lost_scheduler_is_an_error_and_not_a_failed_task(cluster):
    address, (scheduler, *_) = cluster
    outcomes = run_tasks(time.sleep, [0, 600], scheduler=address)
    assert next(outcomes) == (0, None)
    scheduler.kill()
    with pytest.raises(femage.FemageError, match="the cluster at"):
        next(outcomes)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("femage.analysis.engines._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(femage.InputError, match="cannot be reached"):
            list(run_tasks(abs, [1], scheduler=address))


@pytest.mark.parametrize(
    ("engine", "message"),
    [
        ({"workers": 0}, "workers = 0"),
        ({"workers": 10**6}, "workers = 1000000"),
        ({"scheduler": ""}, "not an address"),
        ({"workers": 2, "scheduler": "unused"}, "both given"),
    ],
)
def test_a_bad_engine(engine, message):
    with pytest.raises(femage.InputError, match=message):
        run_tasks(abs, [1], **engine)


def test_a_function_that_cannot_travel():
    lock = threading.Lock()
    with pytest.raises(femage.InputError, match="workers=1"):
        run_tasks(lambda task: lock, [1], workers=2)
