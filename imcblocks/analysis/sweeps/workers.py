"""Hand a sweep's batches to whatever will run them. The scheduling is the executor's."""

from __future__ import annotations

import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numpy.typing import NDArray

from imcblocks.analysis.sweeps.batch import Job, Outcome
from imcblocks.errors import ResultWarning

_FEWEST_BATCHES = 64  # where there are so many runs, so that the workers end at about the same time
_LARGEST_BATCH = 200  # runs
_TIMED_BATCHES = 2  # these are run here, to tell how much work is left; the first may load the kernel
_MANY_REBUILT = 0.02  # the share of rows with a diagram of their own at which Python's part is the larger

# Seconds of work. Threads start at once, but share Python's part of each run; processes share nothing.
_WORTH_THREADS = 0.05
_WORTH_PROCESSES = {False: 60.0, True: 4.0}  # by whether many rows rebuild the diagram


def run_batches(
    job: Job, rows: NDArray[Any], workers: int | None, executor: Executor | None, progress: bool | None
) -> dict[int, Outcome]:
    """The outcome of each batch, by its first row; after Ctrl-C, of those begun here or ended elsewhere."""
    with _progress(len(rows), progress) as advance:
        batches = _Batches(job, rows, advance)
        with suppress(KeyboardInterrupt):
            work = 0.0
            for start in [] if executor else list(batches.waiting)[:_TIMED_BATCHES]:
                work = batches.run_here(start) * len(batches.waiting)
            workers = workers or _cores()
            if executor or (workers > 1 and work > _WORTH_THREADS):
                rebuilds = sum(o.rebuilt - _MANY_REBUILT * len(o.table) for o in batches.done.values()) > 0
                batches.distribute(executor, workers, processes=work > _WORTH_PROCESSES[rebuilds])
            for start in list(batches.waiting):  # also those that a worker lost
                batches.run_here(start)
    return dict(sorted(batches.done.items()))


class _Batches:
    """The batches of a sweep, by their first rows: those that are `waiting`, and those that are `done`."""

    def __init__(self, job: Job, rows: NDArray[Any], advance: Callable[[int], None]) -> None:
        size = min(max(len(rows) // _FEWEST_BATCHES, 1), _LARGEST_BATCH)
        self.waiting = {start: rows[start : start + size] for start in range(0, len(rows), size)}
        self.job, self.advance, self.done = job, advance, dict[int, Outcome]()

    def keep(self, start: int, outcome: Outcome) -> None:
        """A batch that is cut short met Ctrl-C, which then ends the sweep."""
        self.done[start] = outcome
        self.advance(len(outcome.table))
        if len(outcome.table) < len(self.waiting.pop(start)):
            raise KeyboardInterrupt

    def run_here(self, start: int) -> float:
        """Gives the seconds that it took."""
        began = time.perf_counter()
        self.keep(start, self.job.run(self.waiting[start]))
        return time.perf_counter() - began

    def distribute(self, executor: Executor | None, workers: int, processes: bool) -> None:
        """Give all that waits to the executor; without one, to so many threads or processes."""
        futures: dict[Future[Outcome], int] = {}
        stop = None if executor or processes else threading.Event()  # only threads can see it
        with ExitStack() as cleanup:  # the last that is added runs first
            cleanup.callback(self.keep_finished, futures)
            if executor:
                cleanup.callback(lambda: [future.cancel() for future in futures])
            elif stop:
                executor = cleanup.enter_context(ThreadPoolExecutor(workers))
                cleanup.callback(stop.set)
            else:
                from loky import ProcessPoolExecutor

                executor = pool = ProcessPoolExecutor(workers, initializer=_ignore_ctrl_c)
                cleanup.callback(pool.shutdown, kill_workers=True)
            assert executor is not None
            submit = executor.submit
            try:
                for start, rows in self.waiting.items():
                    futures[submit(self.job.run, rows, stop)] = start
            except Exception as problem:  # each kind of executor has its own for being shut down
                cause = f"the executor takes no more work ({type(problem).__name__}: {problem})"
                warnings.warn(f"{cause}, so the rest of the sweep runs here.", ResultWarning, stacklevel=4)
            for future in _as_they_end(futures):
                if outcome := _outcome(future):
                    self.keep(futures[future], outcome)

    def keep_finished(self, futures: dict[Future[Outcome], int]) -> None:
        """After Ctrl-C, what the workers had finished is not lost."""
        for future, start in futures.items():
            if start not in self.done and future.done() and (outcome := _outcome(future)):
                self.done[start] = outcome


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
    except Exception:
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
