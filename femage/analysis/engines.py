"""Independent tasks, run in this process, in local processes or on a Dask cluster."""

import os
import reprlib
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import scipy.linalg  # noqa: F401  (threads can only be limited in a BLAS that is loaded)
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from femage import checks, limits
from femage.errors import FemageError, InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_LOSSES = 3
_SECONDS_TO_CONNECT = 10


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

    Args:
        function: What to run. Lambdas and closures will do.
        tasks: Its arguments, which are started in this order.
        workers: The number of local processes; 1 is this process. Default: one for each core.
        scheduler: The address of a Dask scheduler, to be used instead of local processes.
    """
    check_engine(workers, scheduler)
    pending, job = list(tasks), partial(_guarded, function)
    if scheduler is not None:
        return _on_cluster(_portable(job), pending, scheduler)
    import loky

    count = min(workers or loky.cpu_count(), len(pending))
    if workers == 1:
        return ((task, job(task)) for task in pending)
    return _in_processes(_portable(job), pending, count)


def check_engine(workers: int | None, scheduler: str | None) -> None:
    """Refuse a bad choice of engine, before any work is done."""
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


def _portable(job: Any) -> Any:
    try:
        cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to other processes ({error}); keep open files, locks and "
            "the like out of its functions, or give workers=1"
        ) from None
    return job


def _in_processes(job: Any, tasks: list[Any], count: int) -> Generator[Any, None, None]:
    from loky import ProcessPoolExecutor

    # A pool for each worker: a death breaks the whole pool, and would take the others' work too.
    new_pool = partial(ProcessPoolExecutor, 1, initializer=_follow, initargs=(os.getpid(),))
    pools = [new_pool() for _ in range(count)]
    waiting, losses = deque(range(len(tasks))), Counter[int]()
    running: dict[Future[Any], tuple[int, int]] = {}

    def renew(slot: int) -> None:
        pools[slot].shutdown(kill_workers=True)
        pools[slot] = new_pool()

    def feed(slot: int) -> None:
        while waiting:
            try:
                future = pools[slot].submit(job, tasks[waiting[0]])
            except BrokenExecutor:  # it died between two tasks
                renew(slot)
            else:
                running[future] = slot, waiting.popleft()
                return

    try:
        for slot in range(count):
            feed(slot)
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            slot, index = running.pop(future)
            lost = isinstance(future.exception(), BrokenExecutor)
            if lost:
                renew(slot)
                losses[index] += 1
            if again := lost and losses[index] < _MOST_LOSSES:
                waiting.appendleft(index)
            feed(slot)
            if not again:
                yield tasks[index], _LOST if lost else future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Make this worker end with its parent, even a killed one, and leave Ctrl-C to the parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a stopped worker would leak
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(job: Any, tasks: list[Any], address: str) -> Generator[Any, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler needs Dask; install femage with its extra [dask]") from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler = {address!r} cannot be reached ({error}); start `dask scheduler`, and "
            "give the address that it prints"
        ) from None
    with client:
        # Each task goes in a closure, since Dask would look for its own objects in an argument.
        futures = {
            client.submit(partial(job, task), pure=False, priority=-index): task
            for index, task in enumerate(tasks)
        }
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = _LOST
            except Exception as error:
                raise FemageError(
                    f"the cluster at {address} failed ({type(error).__name__}: {error}); check "
                    "that it runs, and that its workers have this version of femage"
                ) from None
            yield futures.pop(future), result
            future.release()
