"""Independent tasks on this machine's cores, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import InputError, require
from ..messages import Advice, Message
from . import progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_client: ContextVar[Any] = ContextVar("dask_client", default=None)
_in_task: ContextVar[bool] = ContextVar("in_task", default=False)
_CONNECT_SECONDS = 10
# A stream of tasks runs on at most this many threads, since each holds its own working arrays.
_MOST_STREAM_THREADS = 16
_SLICE = 65_536  # Working arrays of this length stay in the cache of the processor.


def cores() -> int:
    """The cores that the caller may use: one inside a task, whose siblings hold the others."""
    if _in_task.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def scheduled(scheduler: Any) -> Iterator[None]:
    """Send the enclosed work's tasks to a Dask client or scheduler address; ``None`` keeps them in process."""
    client = _connect(scheduler) if isinstance(scheduler, str) else scheduler
    token = _client.set(client)
    try:
        yield
    finally:
        _client.reset(token)
        if client is not scheduler:
            client.close()


def _connect(address: str) -> Any:
    distributed = require("distributed", "dask", Message("{--scheduler}"))
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}).", Advice("Check {--scheduler}.")
        ) from error


def map_tasks(
    function: Callable[[Item], Answer], items: Sequence[Item], label: str, *, at_once: int | None = None
) -> list[Answer]:
    """``[function(item) for item in items]``, spread over cores or workers.

    The function and the items must pickle, and the function must be free of side effects: a cluster runs it again
    when a worker dies. Locally the tasks run in threads, at most ``at_once`` of them, so they gain where the work
    releases the GIL. Tasks started by a task run one after another.
    """
    client = _client.get()
    threads = min(cores(), len(items), at_once or len(items))
    if client is not None and len(items) > 1:
        return _on_cluster(client, function, items, label)
    answers = []
    with progress.bar(label, len(items)) as bar:
        if threads <= 1:
            for item in items:
                answers.append(function(item))
                bar.update()
            return answers
        pool = ThreadPoolExecutor(threads)
        try:
            with threadpool_limits(1):
                for answer in pool.map(_as_task, [function] * len(items), items):
                    answers.append(answer)
                    bar.update()
        finally:
            pool.shutdown(cancel_futures=True)
    return answers


def by_slices(function: Callable[[slice], Answer], length: int) -> list[Answer]:
    """A function of consecutive slices of a long array, in threads of this process. A short array is one slice."""
    slices = [slice(start, start + _SLICE) for start in range(0, max(length, 1), _SLICE)]
    if len(slices) == 1 or cores() == 1:
        return [function(own) for own in slices]
    with ThreadPoolExecutor(min(cores(), _MOST_STREAM_THREADS)) as pool:
        return list(pool.map(_as_task, [function] * len(slices), slices))


def ahead(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """``map(function, items)``. A thread prepares the next answer while the caller uses the last one."""
    with ThreadPoolExecutor(1) as pool:
        pending: deque[Any] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 1:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


@contextmanager
def in_background(work: Callable[[], Answer]) -> Iterator["Future[Answer]"]:
    """Do some work in a thread beside the enclosed block, which waits for it at its end. It shows no progress."""

    def quietly() -> Answer:
        with progress.showing(False):
            return work()

    # Each side may set and lift a limit on BLAS. This outer one makes sure that the first setting comes back.
    with threadpool_limits(1), ThreadPoolExecutor(1) as pool:
        yield pool.submit(copy_context().run, quietly)


def stream_tasks(
    function: Callable[[Item], Answer], items: Iterable[Item], label: str, total: int
) -> Generator[Answer, None, None]:
    """Like `map_tasks`, for more items and answers than memory holds. The answers come in the order of the items.

    Only a few tasks run ahead of the caller. Close the iterator to stop them.
    """
    client = _client.get()
    pending: deque[Any] = deque()
    with ExitStack() as stack:
        bar = stack.enter_context(progress.bar(label, total))
        if client is None:
            threads = min(cores(), _MOST_STREAM_THREADS)
            stack.enter_context(threadpool_limits(1))
            pool = ThreadPoolExecutor(threads)
            stack.callback(pool.shutdown, cancel_futures=True)
        else:
            threads = max(sum(client.nthreads().values()), 1)
            stack.callback(lambda: client.cancel(list(pending)))
        for item in items:
            call = _Sealed(function, item)
            pending.append(pool.submit(call.run) if client is None else client.submit(_Sealed.run, call, pure=False))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
                bar.update()
        while pending:
            yield pending.popleft().result()
            bar.update()


def _as_task(function: Callable[[Item], Answer], item: Item) -> Answer:
    token = _in_task.set(True)
    try:
        return function(item)
    finally:
        _in_task.reset(token)


class _Sealed:
    """A call that Dask passes on whole, where it would search lists, tuples and dicts for keys of its own."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def run(self) -> Any:
        return _as_task(self.function, self.item)


def _on_cluster(client: Any, function: Callable[[Item], Answer], items: Sequence[Item], label: str) -> list[Answer]:
    from distributed import as_completed

    # Inputs travel inside the tasks and are not scattered, so the scheduler can rerun what a dead worker held.
    futures = [client.submit(_Sealed.run, _Sealed(function, item), pure=False) for item in items]
    try:
        with progress.bar(label, len(futures)) as bar:
            for _ in as_completed(futures, loop=client.loop):
                bar.update()
        return list(client.gather(futures))
    finally:
        client.cancel(futures)
