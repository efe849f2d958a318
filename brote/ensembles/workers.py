"""Runs a plan's missing batches, on this machine's threads or on any executor."""

import heapq
import itertools
import math
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from typing import Any

import cloudpickle

from brote.common.checks import whole
from brote.common.errors import InputError
from brote.engines.agents.runs import Action
from brote.ensembles import cluster
from brote.ensembles.batches import Batch
from brote.ensembles.plan import Plan, Runnable, Workers
from brote.ensembles.processes import processes
from brote.ensembles.store import Store
from brote.rendering.language import _, language, terminal_language

MAX_WORKERS = 4096
QUEUED_ELSEWHERE = 256  # batches handed to an executor whose size is unknown
SECONDS_BETWEEN_LOOKS = 1.0  # on Windows, Ctrl-C does not end an endless wait

Progress = Callable[[int, int], None]


def workers_for(
    plan: Runnable, workers: int | None, executor: Any, meanwhile: Action | None = None
) -> AbstractContextManager[Workers]:
    """`meanwhile` is work for this thread, should a spare core have to compile the kernel."""
    workers = None if workers is None else whole(workers, "workers", 1, MAX_WORKERS)
    check_choice(workers, executor)
    if executor is None:
        count = plan.engine.runs_that_fit(plan.declarations, workers, _cores())
        meanwhile = meanwhile if count > 1 else None
        warm_up = partial(plan.engine.warm_up, plan.declarations, announce_compiling, meanwhile)
        return (processes if plan.holds_the_gil else _threads)(plan, count, warm_up)
    if isinstance(executor, Executor):
        return _borrowed(plan, executor)
    return cluster.workers_of(executor, plan)


def check_choice(workers: int | None, executor: Any) -> None:
    if workers is not None and executor is not None:
        raise InputError("workers: an executor or a scheduler brings its own. Give only one.")


def fill(store: Store, plan: Plan, count: int, workers: Workers, progress: Progress | None) -> None:
    """Runs what the store lacks of each variant's first `count` runs. Stops at a failure."""
    gaps = {name: list(store.missing(name, count)) for name in plan.variants}
    left, total = sum(len(gap) for each in gaps.values() for gap in each), count * len(gaps)
    waiting = _batches(plan, gaps, most=math.ceil(left / workers.size()))
    running: set[Future[Batch]] = set()
    try:
        while left:
            if progress:
                progress(total - left, total)
            room = max(2 * workers.size() - len(running), 0)
            running |= {workers.submit((*x, store.stamp)) for x in itertools.islice(waiting, room)}
            done, running = wait(running, SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
            for future in sorted(done, key=_failed):  # so that what succeeded is kept
                batch = future.result()
                store.add(batch)
                left -= len(batch.runs)
    finally:
        for future in running:
            future.cancel()
    if progress:
        progress(total, total)


def _failed(future: Future[Batch]) -> bool:
    return future.cancelled() or future.exception() is not None


def _batches(plan: Plan, gaps: dict[str, list[range]], most: int) -> Iterator[tuple[str, range]]:
    """By run and not by variant, so that an interrupted ensemble has pairs to compare."""

    def of_variant(name: str) -> Iterator[tuple[str, range]]:
        size = min(plan.batch_size(name), most)
        for gap in gaps[name]:
            yield from ((name, gap[start : start + size]) for start in range(0, len(gap), size))

    return heapq.merge(*map(of_variant, gaps), key=lambda batch: batch[1].start)


def _cores() -> int:
    """A batch system may grant only some of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _threads(plan: Runnable, count: int, warm_up: Callable[[], None]) -> Iterator[Workers]:
    """Threads share the networks, and cannot outlive the command. The kernel releases the GIL."""
    stop, warm_up = threading.Event(), cache(warm_up)
    with ThreadPoolExecutor(count, "brote") as pool:

        def submit(task: Any) -> Future[Any]:
            warm_up()  # only now, since a finished folder needs no kernel
            return pool.submit(plan.run, task, stop)

        try:
            yield Workers(submit, lambda: count)
        finally:
            stop.set()


def announce_compiling() -> None:
    with language(terminal_language.get()):
        notice = _("Compiling the kernel. That takes under a minute, and it is then kept.")
    print(notice, file=sys.stderr, flush=True)


@contextmanager
def _borrowed(plan: Runnable, executor: Executor) -> Iterator[Workers]:
    work: Callable[..., Any] = plan.run
    if not isinstance(executor, ThreadPoolExecutor):
        # A process pool's own pickle cannot carry what a notebook or a function defines.
        work = partial(_run_pickled, cloudpickle.dumps(plan))
    yield Workers(partial(executor.submit, work), lambda: QUEUED_ELSEWHERE)


def _run_pickled(plan: bytes, task: Any) -> Any:
    return pickle.loads(plan).run(task)
