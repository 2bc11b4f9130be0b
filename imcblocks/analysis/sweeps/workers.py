"""Hand a sweep's batches to whatever will run them. The scheduling is the executor's."""

from __future__ import annotations

import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from imcblocks.analysis.sweeps.batch import Job, Outcome
from imcblocks.errors import ResultWarning

Batch = Sequence[Sequence[Any]]

# Seconds of work. Threads start at once, but share Python's part of each run; processes share nothing.
_WORTH_THREADS = 0.05
_WORTH_PROCESSES = {False: 60.0, True: 4.0}  # by whether many rows rebuild the diagram


def run_batches(
    job: Job, batches: Sequence[Batch], workers: int | None, executor: Executor | None, progress: bool | None
) -> dict[int, Outcome]:
    """The outcome of each batch; after Ctrl-C, of those that were begun here or finished elsewhere."""
    done: dict[int, Outcome] = {}
    with _progress(sum(map(len, batches)), progress) as advance:

        def keep(index: int, outcome: Outcome) -> None:
            done[index] = outcome
            advance(len(outcome.table))
            if len(outcome.table) < len(batches[index]):
                raise KeyboardInterrupt

        try:
            work = 0.0
            for index in range(0 if executor else min(2, len(batches))):  # the first may load the kernel
                began = time.perf_counter()
                keep(index, job.run(batches[index]))
                work = (time.perf_counter() - began) * (len(batches) - 2)
            workers = workers or _cores()
            if executor or (workers > 1 and work > _WORTH_THREADS):
                rebuilds = sum(o.rebuilt - 0.02 * len(o.table) for o in done.values()) > 0
                _distribute(job, batches, done, keep, executor, workers, work > _WORTH_PROCESSES[rebuilds])
            for index in sorted(set(range(len(batches))) - done.keys()):  # also those that a worker lost
                keep(index, job.run(batches[index]))
        except KeyboardInterrupt:
            pass
    return done


def _distribute(
    job: Job,
    batches: Sequence[Batch],
    done: dict[int, Outcome],
    keep: Callable[[int, Outcome], None],
    executor: Executor | None,
    workers: int,
    processes: bool,
) -> None:
    futures: dict[Future[Outcome], int] = {}
    stop, local = threading.Event(), not executor and not processes
    try:
        with ExitStack() as stack:
            if local:
                executor = stack.enter_context(ThreadPoolExecutor(workers))
            elif executor is None:
                from loky import ProcessPoolExecutor

                executor = pool = ProcessPoolExecutor(workers, initializer=_ignore_ctrl_c)
                stack.callback(pool.shutdown, kill_workers=True)
            else:
                stack.callback(lambda: [future.cancel() for future in futures])
            assert executor is not None
            stack.callback(stop.set)
            submit = executor.submit
            try:
                for index in sorted(set(range(len(batches))) - done.keys()):
                    futures[submit(job.run, batches[index], stop if local else None)] = index
            except Exception as problem:  # each kind of executor has its own for being shut down
                cause = f"the executor takes no more work ({type(problem).__name__}: {problem})"
                warnings.warn(f"{cause}, so the rest of the sweep runs here.", ResultWarning, stacklevel=4)
            for future in _as_they_end(futures):
                if outcome := _outcome(future):
                    keep(futures[future], outcome)
    finally:
        for future, index in futures.items():
            if index not in done and future.done() and (outcome := _outcome(future)):
                done[index] = outcome


def _as_they_end(futures: Collection[Future[Outcome]]) -> Iterator[Future[Outcome]]:
    """`as_completed` will not do: it waits for ever for a future that was cancelled by a shutdown."""
    ended = queue.SimpleQueue[Future[Outcome]]()
    for future in futures:
        future.add_done_callback(ended.put)
    for _ in futures:
        yield ended.get()


def _outcome(future: Future[Outcome]) -> Outcome | None:
    """None if the worker failed. The batch is then run again here, where a real fault shows itself."""
    try:
        return future.result()
    except (Exception, CancelledError):
        return None


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _progress(total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=sys.stderr.isatty()) as bar:
        task = bar.add_task("Sweeping", total=total)
        yield lambda count: bar.advance(task, count)
