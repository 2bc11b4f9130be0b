"""The kernel's modules as plain Python, so that a test can call any one function of them.

Compiled, they can be called only by each other. test_plain_python.py shows that both forms agree.
"""

import importlib
import sys
from unittest import mock

import numba

from imcblocks.engine import driver
from imcblocks.engine.kernel.status import GOING


def _imported_without_numba(module):
    """A second copy of a module and all that it imports, as NUMBA_DISABLE_JIT=1 would have them."""
    ours = {name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] == "imcblocks"}
    try:
        with mock.patch.object(numba.config, "DISABLE_JIT", True):
            return importlib.import_module(module)
    finally:
        for name in [name for name in sys.modules if name.split(".")[0] == "imcblocks"]:
            del sys.modules[name]
        sys.modules.update(ours)


stepping = _imported_without_numba("imcblocks.engine.kernel.stepping")
collocation, delays, dense_output = stepping.collocation, stepping.delays, stepping.dense_output
events, instants, tolerance = stepping.events, stepping.instants, stepping.tolerance
linear_system, sparse_lu, roots = collocation.linear_system, collocation.sparse_lu, events.roots


class Stepper:
    """A diagram just after time 0, to be advanced by steps of any length, with no control of their error."""

    def __init__(self, diagram, tol=1e-8):
        self.program = diagram.compiled.program
        self.work = driver.fresh(self.program, until=100.0, tol=tol)
        self.work.run[0].resolution = 1e-13
        instants.apply_jumps(self.work)

    def variable(self, signal):
        return next(
            variable for variable in self.work.variables if variable.slot == self.program.slots[signal]
        )

    def solve(self, step):
        for delay in self.work.delays:
            if step <= delay.time:
                delays.read(self.work, delay, step)
        return collocation.solve_stages(self.work, step)

    def advance(self, step, count=1):
        for _ in range(count):
            assert self.solve(step) == GOING
            stepping.accept(self.work, step, 1.0, self.work.run[0].time + step)
            instants.apply_jumps(self.work)
        return self
