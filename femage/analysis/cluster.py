"""Calls on a Dask cluster. Only the work itself is waited for without a limit."""

import contextlib
import itertools
import logging
import pickle
import queue
import textwrap
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from femage.errors import FemageError, InputError

#: The number of each call as it finishes, with its answer; None if it kills its workers.
Answers = Generator[tuple[int, bytes | None], None, None]

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_ANSWER = 30
_SECONDS_TO_IMPORT = 120  # from a network disk, on many workers at once
_SECONDS_WITHOUT_WORKERS = 30
_SECONDS_BETWEEN_LOOKS = 1.0


def answers(address: str, probe: bytes, calls: Iterable[bytes]) -> Answers:
    """Run ``pickle.loads`` on each of ``calls``, once every worker has done so on ``probe``."""
    with _connected(address) as client:
        try:
            _require_workers(client, address)
            _require_able(client, address, probe)
            yield from _finished(client, address, calls)
        except FemageError:
            raise
        except Exception as error:
            raise FemageError(
                f"the cluster at {address} failed ({_reason(error)}); check that it runs, and that "
                "its workers have this version of femage"
            ) from None


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler needs Dask; install femage with its extra [dask]") from None
    with _silenced("distributed.client"), _silenced("distributed.batched"):
        try:
            client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"scheduler = {address!r} cannot be reached ({_reason(error)}); start "
                "`dask scheduler`, and give the address that it prints"
            ) from None
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):  # a scheduler that hangs does not say goodbye
                client.close(timeout=_SECONDS_TO_CONNECT)


@contextlib.contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Dask logs tracebacks of what our errors say in one line."""

    def nothing(record: logging.LogRecord) -> bool:
        return False

    logging.getLogger(name).addFilter(nothing)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(nothing)


def _require_workers(client: Any, address: str) -> None:
    began = time.monotonic()
    for look in itertools.count():
        if client.nthreads(callback_timeout=_SECONDS_TO_ANSWER):
            return
        if time.monotonic() - began > _SECONDS_WITHOUT_WORKERS:
            raise FemageError(
                f"the cluster at {address} has had no workers for {_SECONDS_WITHOUT_WORKERS:g} s; "
                f"start some with `dask worker {address}`"
            )
        if look == 5:
            warnings.warn(f"waiting for the cluster at {address} to get a worker", stacklevel=1)
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def _require_able(client: Any, address: str, probe: bytes) -> None:
    replies = client.run(
        pickle.loads, probe, on_error="return", callback_timeout=_SECONDS_TO_IMPORT
    )
    for worker, reply in replies.items():
        if isinstance(reply, Exception) and not isinstance(reply, OSError):  # else it has left
            raise FemageError(
                f"the worker {worker} of the cluster at {address} cannot do the work "
                f"({_reason(reply)}); give every worker this version of femage, and all that the "
                "model imports"
            )


def _finished(client: Any, address: str, calls: Iterable[bytes]) -> Answers:
    from distributed import KilledWorker

    done, numbers = queue.SimpleQueue[Any](), {}
    for index, call in enumerate(calls):
        future = client.submit(pickle.loads, call, pure=False, priority=-index)
        numbers[future] = index
        future.add_done_callback(done.put)
    while numbers:
        try:
            future = done.get(timeout=_SECONDS_BETWEEN_LOOKS)
            answer = future.result(timeout=_SECONDS_TO_ANSWER)
        except queue.Empty:
            _require_workers(client, address)
            continue
        except TimeoutError:  # its worker died with the answer, so it is being computed again
            _require_workers(client, address)
            done.put(future)
            continue
        except KilledWorker:
            answer = None
        yield numbers.pop(future), answer
        future.release()


def _reason(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, CancelledError):
        return "the connection was lost, or the work was cancelled"
    return textwrap.shorten(f"{type(error).__name__}: {error}", 300)
