"""Runs tasks on an executor without holding more than a few of them in memory."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from yodann.system.tools import cores

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def in_order(
    executor: Executor,
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    ahead: int | None = None,
) -> Generator[Outcome, None, None]:
    """As `executor.map`, but it takes a task only when fewer than `ahead` are under way."""
    ahead = ahead or 2 * cores() + 1
    pending: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(function, task))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def on_all_cores(
    function: Callable[..., Outcome], tasks: Iterable[Task]
) -> Generator[Outcome, None, None]:
    """The same on a thread for each core. `function` also gets the event `stop`, which ends it."""
    stop = threading.Event()
    with ThreadPoolExecutor(cores()) as pool:
        try:
            yield from in_order(pool, partial(function, stop=stop), tasks)
        finally:
            stop.set()
