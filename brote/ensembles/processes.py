"""Workers for rules written in Python, which threads could not run side by side.

This process starts on the runs at once. If work is left after a moment, helper processes join in.
They are not `multiprocessing`'s, which would run the user's script again, or fork its threads.
"""

import os
import pickle
import queue
import random
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import IO, Any

import cloudpickle
import numpy as np

from brote.common.errors import InputError, InputWarning
from brote.ensembles.plan import Runnable, Workers

SECONDS_ALONE = 1.5  # about what a process takes to start
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from brote.ensembles.processes import serve; serve()"
)


@contextmanager
def processes(plan: Runnable, count: int, warm_up: Callable[[], None]) -> Iterator[Workers]:
    pool = _Pool(plan, count, warm_up)
    try:
        yield Workers(pool.submit, lambda: count)
    finally:
        pool.close()
    for remark in dict.fromkeys(pool.remarks):
        warnings.warn(remark, InputWarning, stacklevel=4)


def _shared_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


class _Pool:
    def __init__(self, plan: Runnable, count: int, warm_up: Callable[[], None]) -> None:
        self._plan, self._count, self._warm_up = plan, count, warm_up
        self._tasks: queue.SimpleQueue[tuple[Future[Any], Any] | None] = queue.SimpleQueue()
        self._stop, self._lock = threading.Event(), threading.Lock()
        self._threads: list[threading.Thread] = []
        self._helpers: list[subprocess.Popen[bytes]] = []
        self.remarks: list[str] = []

    def submit(self, task: Any) -> Future[Any]:
        if not self._threads:
            self._warm_up()
            self._start()
        future: Future[Any] = Future()
        self._tasks.put((future, task))
        return future

    def close(self) -> None:
        with self._lock:
            self._stop.set()
        for helper in self._helpers:
            helper.kill()
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _start(self) -> None:
        jobs = [lambda: self._work(self._run_here)]
        if self._count > 1:
            try:
                sent = cloudpickle.dumps(self._plan)  # before any run can change the classes
                jobs += [lambda: self._help(sent)] * (self._count - 1)
            except InputError as error:
                self.remarks.append(f"{error} These runs were made one at a time.")
        self._threads = [threading.Thread(target=job, name="brote", daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def _work(self, run: Callable[[Any], Any]) -> None:
        for future, task in iter(self._tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(run(task))
                except BaseException as error:
                    future.set_exception(error)

    def _run_here(self, task: Any) -> Any:
        before = _shared_generators()
        batch = self._plan.run(task, self._stop)
        if _shared_generators() != before:
            self.remarks.append(
                "agents: your rules draw from the module random or numpy.random, so the seed does "
                "not repeat these runs, and variants are not paired. Use the model's own draws."
            )
        return batch

    def _help(self, plan: bytes) -> None:
        self._stop.wait(SECONDS_ALONE)
        try:
            with self._lock:
                if self._stop.is_set():
                    return
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,  # Ctrl-C is for this process, which then ends it
                )
                self._helpers.append(helper)
            with suppress(BrokenPipeError), helper:
                assert helper.stdin
                _send(helper.stdin, sys.path)
                _ask(helper, plan)
                self._work(lambda task: _ask(helper, task))
        except Exception as error:
            if not self._stop.is_set():
                self.remarks.append(f"workers: one could not start, so fewer ran. {error}")


def _ask(helper: "subprocess.Popen[bytes]", message: object) -> Any:
    assert helper.stdin
    assert helper.stdout
    try:
        _send(helper.stdin, message)
        answer = pickle.load(helper.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise InputError(
            "workers: a process ended in mid-run, perhaps for lack of memory. Lower the workers, "
            "and repeat the command."
        ) from None
    if isinstance(answer, Exception):
        raise answer
    return answer


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """A helper's life: it takes a plan, and then runs batches until its parent goes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no sessions
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the rules print must not pass for an answer
    plan = None
    with suppress(EOFError, BrokenPipeError), answers:
        while True:
            message = pickle.load(sys.stdin.buffer)
            answer: object = None
            try:
                if plan is None:
                    plan = pickle.loads(message)
                    plan.engine.warm_up(plan.declarations, lambda: None)
                else:
                    answer = plan.run(message)
            except Exception as error:
                answer = error
            sys.stdout.flush()
            _send(answers, answer)
