"""Runs imcblocks on a description, in a process of its own, so that a run that hangs can be ended."""

import multiprocessing
import warnings

import numpy as np

import imcblocks as ib
from imcblocks.blocks.base import TYPES
from random_diagrams.description import as_written, wires
from random_diagrams.reference import PROBE_TIMES, WINDOW_EDGES, Curves
from random_diagrams.variants import block_of

TIME_LIMIT = 10.0  # seconds for one run, which as a rule takes milliseconds
COMPILE_LIMIT = 600.0  # seconds for starting the process, which do not count against a run
NEGLIGIBLE_TIME = 1e-10  # a shorter interval adds nothing to a mean


class RefusedError(Exception):
    """The package gave no answer."""


def build(blocks, until):
    diagram = ib.Diagram(until=until)
    for name, block in blocks.items():
        ports = {port: as_written(wire) for port, wire in wires(block).items()}
        settings = {key: as_written(value) for key, value in block.items() if key not in ("type", *ports)}
        diagram.add(name, TYPES[block["type"]](**settings), **ports)
    return diagram


def simulate(variant, names, with_means):
    """The Curves in the original's units, as far as the variant's horizon goes."""
    probes = PROBE_TIMES * variant.time_scale
    t = [0, *probes[probes < variant.until], variant.until]
    with warnings.catch_warnings(action="ignore", category=ib.ResultWarning):
        try:
            diagram = build(variant.blocks, variant.until)
            result = diagram.simulate(t=t)
            means = _means(diagram, result.curve(names[0])[0], names) if with_means else None
        except ib.Error as error:
            raise RefusedError(str(error).splitlines()[0]) from None
        values = [result[name][1:-1] / variant.scales.get(block_of(name), 1) for name in names]
    return Curves(np.column_stack(values), means)


def _means(diagram, breaks, names):
    """By Gauss's three-point rule between the `breaks`, which include every jump and kink."""
    grid = np.union1d(breaks, WINDOW_EDGES)
    wide = np.diff(grid) > NEGLIGIBLE_TIME
    starts, widths = grid[:-1][wide], np.diff(grid)[wide]
    nodes, weights = np.polynomial.legendre.leggauss(3)
    t = (starts[:, None] + widths[:, None] * (nodes + 1) / 2).ravel()
    weights = (widths[:, None] * weights / 2).ravel()
    result = diagram.simulate(t=np.concatenate([[0], t, grid[-1:]]))
    window = np.searchsorted(WINDOW_EDGES, t) - 1
    integrals = [np.bincount(window, weights * result[name][1:-1]) for name in names]
    return np.column_stack(integrals) / np.diff(WINDOW_EDGES)[:, None]


def _load_kernel():
    ib.load("cascade").simulate().curve("r")


class Package:
    """A context manager, which owns the process."""

    def __init__(self, time_limit=TIME_LIMIT):
        self.time_limit = time_limit
        self.pool = None

    def run(self, variant, names, with_means=False):
        if self.pool is None:
            self.pool = multiprocessing.get_context("spawn").Pool(1)
            self.pool.apply_async(_load_kernel).get(COMPILE_LIMIT)
        try:
            return self.pool.apply_async(simulate, (variant, names, with_means)).get(self.time_limit)
        except multiprocessing.TimeoutError:
            self.close()
            raise RefusedError(f"no answer within {self.time_limit:g} s") from None
        except RefusedError:
            raise
        except Exception as error:  # a crash is a finding too, and must not end a long search
            raise RefusedError(f"CRASH: {error!r}") from error

    def close(self):
        if self.pool is not None:
            self.pool.terminate()
            self.pool = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
