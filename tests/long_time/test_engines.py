"""The engines, with real processes and a real Dask cluster on the loopback address."""

import contextlib
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import types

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


class Cluster:
    """A scheduler that lacks femage, as it may, and the workers that a test adds."""

    def __init__(self, folder):
        self.folder, self.workers = folder, []
        (folder / "bare").mkdir()
        (folder / "bare" / "femage.py").write_text("raise ModuleNotFoundError('no femage')")
        note = folder / "scheduler.json"
        self.scheduler = self.start("dask_scheduler", "bare", "--port", 0, "--scheduler-file", note)

    @property
    def address(self):
        def read():
            with contextlib.suppress(OSError, ValueError):
                return json.loads((self.folder / "scheduler.json").read_text())["address"]

        return wait_for(read)

    def start(self, program, inside, *words):
        """Modules in the subfolder ``inside`` come first on the program's path."""
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.{program}", *common, *map(str, words)]
        log = subprocess.DEVNULL
        return subprocess.Popen(command, cwd=self.folder / inside, stdout=log, stderr=log)

    def add_worker(self, inside=""):
        import distributed

        words = (self.address, "--nthreads", 1, "--no-nanny", "--local-directory", self.folder)
        self.workers.append(self.start("dask_worker", inside, *words))
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.workers), timeout=120)


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    cluster = Cluster(tmp_path)
    yield cluster
    for process in (cluster.scheduler, *cluster.workers):
        process.kill()
        process.wait()


@pytest.fixture
def impatient(monkeypatch):
    for name in ("TO_CONNECT", "TO_ANSWER", "WITHOUT_WORKERS"):
        monkeypatch.setattr(f"femage.analysis.cluster._SECONDS_{name}", 3)


@pytest.fixture
def local_model(monkeypatch):
    """A model with a function from a module that only this process has."""
    module = types.ModuleType("only_here")
    exec("def newborn(x): return 2 + x", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    return MODEL.replace(newborn=module.newborn)


def test_one_worker_is_this_process_with_one_blas_thread():
    def look(task):
        return os.getpid(), {pool["num_threads"] for pool in threadpool_info()}

    assert list(run_tasks(look, ["a"], workers=1)) == [("a", (os.getpid(), {1}))]


def test_an_error_is_a_failure_with_its_reason():
    found = dict(run_tasks(lambda n: 1 // n, [0, 1], workers=1))
    assert found[1] == 1
    assert found[0].reason.startswith("ZeroDivisionError")


@pytest.mark.slow
def test_local_processes_give_the_same_bits():
    here = femage.sweep(MODEL, GRID, 20, workers=1, **SMALL)
    assert [point.kind for point in here.points] == ["steady", "failed", "steady"]
    assert femage.sweep(MODEL, GRID, 20, workers=2, **SMALL).points == here.points


def test_a_model_that_a_worker_cannot_load_is_named_as_such(local_model):
    with pytest.raises(femage.FemageError, match=r"cannot load the model.*only_here.*workers=1"):
        femage.sweep(local_model, {"noise": [0.4]}, 20, workers=2, **SMALL)


@pytest.mark.slow
def test_local_workers_need_no_program_on_the_path(tmp_path):
    code = (
        "from femage.analysis.engines import *; print(sorted(run_tasks(abs, [-1, 2], workers=2)))"
    )
    environment = os.environ | {"PATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, timeout=120)
    assert printed.strip() == b"[(-1, 1), (2, 2)]"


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
    cluster.add_worker(), cluster.add_worker()
    address, workers = cluster.address, cluster.workers
    found = dict(run_tasks(fatal(tmp_path), [0, 1, 3, 4], scheduler=address))
    assert found == {0: 0, 1: 10, 3: 30, 4: 40}
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 1
    there = femage.sweep(MODEL, GRID, 20, scheduler=address, **SMALL)
    assert there.points == femage.sweep(MODEL, GRID, 20, workers=1, **SMALL).points


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (lambda cluster: cluster.scheduler.kill(), "connection was lost"),
        (lambda cluster: psutil.Process(cluster.scheduler.pid).suspend(), "does not answer"),
        (lambda cluster: cluster.workers[0].kill(), "has had no workers"),
    ],
    ids=["scheduler-killed", "scheduler-frozen", "workers-gone"],
)
def test_a_lost_cluster_is_one_error_and_not_a_failed_task(
    cluster, impatient, caplog, monkeypatch, loss, message
):
    cluster.add_worker()
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    outcomes = run_tasks(time.sleep, [0, 600], scheduler=cluster.address)
    assert next(outcomes) == (0, None)
    loss(cluster)
    with pytest.raises(femage.FemageError, match=f"the cluster at .*{message}"):
        next(outcomes)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.slow
def test_a_cluster_that_cannot_do_the_work_is_refused_and_survives(
    cluster, impatient, local_model, monkeypatch
):
    address = cluster.address
    with pytest.raises(femage.FemageError, match="no workers"):
        femage.sweep(MODEL, GRID, 20, scheduler=address, **SMALL)
    cluster.add_worker()
    with pytest.raises(femage.FemageError, match=r"cannot load the model.*only_here"):
        femage.sweep(local_model, GRID, 20, scheduler=address, **SMALL)
    with monkeypatch.context() as patch:
        patch.setattr("femage.analysis.engines.__version__", "0.0")
        with pytest.raises(femage.FemageError, match=r"it has femage .*, and not 0\.0"):
            femage.sweep(MODEL, GRID, 20, scheduler=address, **SMALL)
    cluster.add_worker("bare")
    monkeypatch.setattr("femage.analysis.mean_field.validate.Reference", None)  # so, before the PDE
    with pytest.raises(femage.FemageError, match=r"the worker tcp.*no femage"):
        femage.validate(MODEL, 1, scheduler=address)
    assert [process.poll() for process in (cluster.scheduler, *cluster.workers)] == [None] * 3


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("femage.analysis.cluster._SECONDS_TO_CONNECT", 0.3)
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
