"""Let the kernel call a user's Python functions."""

from __future__ import annotations

import ctypes
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from imcblocks.engine.kernel.records import Workspace
from imcblocks.engine.program import Callback


@contextmanager
def connected(work: Workspace, functions: Sequence[Callback]) -> Iterator[list[Exception]]:
    """Give the workspace an address to call. The list holds the last exception that a function raised.

    An exception cannot pass through compiled code, and is not yet a fault: a trial step may have
    strayed outside the function's domain. So the kernel sees NaN and tries a shorter step. For the
    same reason, Ctrl-C only raises a flag until the kernel has returned.
    """
    raised: list[Exception] = []
    stack, run = work.stack[0], work.run[0]
    stops: list[BaseException] = []

    def stop(reason: BaseException) -> None:
        stops.append(reason)
        run.interrupted = True

    def call(index: int) -> None:
        function, count = functions[index]
        try:
            if not stops:
                stack[0] = float(function(*stack[1 : count + 1].tolist()))
        except Exception as problem:  # the user's own: it is reported if the kernel cannot step round it
            raised[:] = [problem]
        except BaseException as reason:
            stop(reason)

    pointer = ctypes.CFUNCTYPE(None, ctypes.c_int64)(call)
    run.callback = ctypes.cast(pointer, ctypes.c_void_p).value or 0
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    divert = usual and threading.current_thread() is threading.main_thread()
    if divert:
        signal.signal(signal.SIGINT, lambda *_: stop(KeyboardInterrupt()))
    try:
        yield raised
    finally:
        if divert:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if stops:
            raise stops[0] from None
