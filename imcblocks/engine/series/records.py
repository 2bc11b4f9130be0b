"""The data of a series of runs. All of it is raw words of 8 bytes, so that copying needs no types."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.engine.kernel.gauge import NO_GAUGE, Gauge

WORD = 8  # bytes


class Series(NamedTuple):
    gauge: Gauge
    arena: NDArray[np.int64]  # the memory in which the gauge and the workspace lie
    image: NDArray[np.int64]  # the arena as each run begins
    gauges: NDArray[np.int64]  # [loop, word]: the first words of the arena, before each loop is measured
    words: NDArray[np.int64]  # the places in the arena that vary
    numbers: NDArray[np.int64]  # [row, place]: what goes there
    outcomes: NDArray[np.int64]  # [row and loop, word]: the first words of the arena, once it is measured
    done: NDArray[np.int64]  # 1 for each row that ran to its end
    next_row: NDArray[np.int64]  # one number; none for an ordinary run


_LIST, _ROWS = np.zeros(0, np.int64), np.zeros((0, 0), np.int64)
NO_SERIES = Series(
    gauge=NO_GAUGE,
    arena=_LIST,
    image=_LIST,
    gauges=_ROWS,
    words=_LIST,
    numbers=_ROWS,
    outcomes=_ROWS,
    done=_LIST,
    next_row=_LIST,
)
