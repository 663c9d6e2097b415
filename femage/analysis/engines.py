"""Independent tasks, run in this process, in local processes or on a Dask cluster."""

import os
import pickle
import reprlib
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import psutil
import scipy.linalg  # noqa: F401  (threads can only be limited in a BLAS that is loaded)
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from femage import __version__, checks, limits
from femage.analysis import cluster
from femage.errors import FemageError, InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_LOSSES = 3


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a task that has none, and says why."""

    reason: str


_LOST = Failure("the worker died each time that it took this task; it may have run out of memory")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[Task, Result | Failure], None, None]:
    """Yield each task with ``function(task)``, or with a :class:`Failure`, as they finish.

    BLAS is held to one thread, so that results do not depend on the engine. The task of a lost
    worker is run again. Closing the generator, or the end of this process, stops the work.
    Each worker must first show that it can load ``function``; else this raises ``FemageError``.

    Args:
        function: What to run. Lambdas and closures will do.
        tasks: Its arguments, which are started in this order.
        workers: The number of local processes; 1 is this process. Default: one for each core.
        scheduler: The address of a Dask scheduler, to be used instead of local processes.
    """
    _check_arguments(workers, scheduler)
    pending, job = list(tasks), partial(_guarded, function)
    if workers == 1 or not pending:
        return ((task, job(task)) for task in pending)
    packed = _packed(job)
    probe, calls = _call(packed), (_call(packed, task) for task in pending)
    if scheduler is not None:
        return _unpacked(pending, cluster.answers(scheduler, probe, calls))
    import loky

    count = min(workers or loky.cpu_count(), len(pending))
    return _unpacked(pending, _in_processes(count, probe, calls))


def check_engine(workers: int | None, scheduler: str | None) -> None:
    """Refuse a bad choice of engine, or a cluster that cannot run femage, before any work."""
    _check_arguments(workers, scheduler)
    if scheduler is not None:
        list(cluster.answers(scheduler, _call(_packed(None)), ()))


def _check_arguments(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        checks.whole("workers", workers, most=limits.MAX_WORKERS)
    if scheduler is None:
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"scheduler = {reprlib.repr(scheduler)} is not an address; give one as "
            "'tcp://HOST:PORT', or leave it out for local processes"
        )
    if workers is not None:
        raise InputError(
            f"workers = {workers} and scheduler are both given, but a cluster has its own "
            "workers; give one of them"
        )


def _guarded(function: Callable[[Task], Result], task: Task) -> Result | Failure:
    try:
        with threadpool_limits(1):
            return function(task)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def _packed(job: Any) -> bytes:
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to other processes ({error}); keep open files, locks and "
            "the like out of its functions, or give workers=1"
        ) from None


def _call(job: bytes, *task: Any) -> bytes:
    """Bytes on which ``pickle.loads`` runs the task; without a task, it only loads the job.

    An engine thus handles nothing but bytes and Python's own function. Where femage or the model
    cannot be loaded, that is the error of one task, and not the end of a worker or a scheduler.
    """

    class Call:
        def __reduce__(self) -> Any:
            return _serve, (__version__, job, *task)

    return cloudpickle.dumps(Call())


def _serve(version: str, job: bytes, *task: Any) -> bytes:
    if version != __version__:
        raise RuntimeError(f"it has femage {__version__}, and not {version}")
    try:
        function = pickle.loads(job)
    except Exception as error:  # whose class may not survive the way back
        raise RuntimeError(f"it cannot load the model: {type(error).__name__}: {error}") from None
    return cloudpickle.dumps(function(*task) if task else None)


def _unpacked(tasks: list[Any], answers: cluster.Answers) -> Generator[Any, None, None]:
    with closing(answers):
        for index, answer in answers:
            yield tasks[index], _LOST if answer is None else pickle.loads(answer)


def _in_processes(count: int, probe: bytes, calls: Iterable[bytes]) -> cluster.Answers:
    from loky import ProcessPoolExecutor

    # A pool for each worker: a death breaks the whole pool, and would take the others' work too.
    new_pool = partial(ProcessPoolExecutor, 1, initializer=_follow, initargs=(os.getpid(),))
    pools = [new_pool() for _ in range(count)]
    waiting, losses = enumerate(calls), Counter[int]()
    running: dict[Future[bytes], tuple[int, int, bytes]] = {}

    def renew(slot: int) -> None:
        pools[slot].shutdown(kill_workers=True)
        pools[slot] = new_pool()

    def start(slot: int, index: int, call: bytes) -> None:
        try:
            future = pools[slot].submit(pickle.loads, call)
        except BrokenExecutor:  # it died between two tasks
            renew(slot)
            future = pools[slot].submit(pickle.loads, call)
        running[future] = slot, index, call

    try:
        for future in [pool.submit(pickle.loads, probe) for pool in pools]:
            _answer(future)
        for slot in range(count):
            start(slot, *next(waiting))
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            slot, index, call = running.pop(future)
            if lost := isinstance(future.exception(), BrokenExecutor):
                renew(slot)
                losses[index] += 1
                if losses[index] < _MOST_LOSSES:
                    start(slot, index, call)
                    continue
            if following := next(waiting, None):
                start(slot, *following)
            yield index, None if lost else _answer(future)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _answer(future: Future[bytes]) -> bytes:
    if error := future.exception():
        reason = "it died as it started" if isinstance(error, BrokenExecutor) else error
        raise FemageError(
            f"a local worker cannot do the work ({reason}); see that a new Python process can "
            "import all that the model uses, or give workers=1"
        )
    return future.result()


def _follow(parent: int) -> None:
    """Make this worker end with its parent, even a killed one, and leave Ctrl-C to the parent."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):  # on Windows, getppid outlasts the parent
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a stopped worker would leak
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
