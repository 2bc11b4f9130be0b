"""Which columns of a test are likely to be its input and its output. It is only ever suggested."""

from __future__ import annotations

import itertools
import re

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_layout import Column
from imcblocks.data.csv_reader import Measurements
from imcblocks.errors import DiagramError, refusal
from imcblocks.identify.held_response import HeldInput
from imcblocks.identify.noise import FEWEST_ROWS
from imcblocks.identify.recordings import Data, Reading, every_column, named
from imcblocks.identify.regression import Problem
from imcblocks.identify.scanning import best_share

_MOST_LISTED = 30  # columns, in the message
_MOST_TRIED = 16  # columns that move, of which every pair is scanned
_ROWS = 500  # of a longer test, about so many are scanned
_FOLLOWS = 0.5  # the share of its variance that an input must explain of an output
_STILL = 0.9  # a column that keeps its value in this share of its rows was moved by hand
_HINT = 0.1  # what that, or a telling name, adds to the share that a pair explains
_INPUT_NAMES = re.compile(r"valve|heat|power|pwm|duty|input|\b(u|q|op|mv|cv|co)\d*\b", re.IGNORECASE)
_SETPOINT_NAMES = re.compile(r"set.?point|soll|sp\d*\b|\bref|\br\b", re.IGNORECASE)


def missing_columns(data: Data, input: Column | None, output: Column | None, how: Reading) -> DiagramError:
    """The refusal for a call that lacks one of the two or both, with the columns and the likely pair."""
    table = every_column(data, how)
    names = [f"'{name}'" if isinstance(name, str) else str(name) for name in table.columns]
    listed = ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
    remedy = [f"The columns are: {listed}."]
    if how.step is None and (pair := _likely_pair(table, input, output)):
        remedy.append(f"The likely pair is input {pair[0]!r} and output {pair[1]!r}.")
    elif how.step is None:
        remedy.append("None of them clearly follows another.")
    if how.step is None and input is None:
        remedy.append("If the input was not logged, give its time and size as `step`.")
    if not table.time:
        remedy.append("No column looks like the time, so give the `period` of the rows too.")
    lacking = [
        *(["input"] if input is None and how.step is None else []),
        *(["output"] if output is None else []),
    ]
    cause = f"the {' and the '.join(lacking)} {'are' if len(lacking) > 1 else 'is'} not named"
    return refusal(cause, " ".join(remedy), place=named(data)[1])


def _likely_pair(
    table: Measurements, input: Column | None, output: Column | None
) -> tuple[Column, Column] | None:
    moving = {
        name: (table.t[given], values[given])
        for name, values in table.columns.items()
        if (given := np.isfinite(values)).sum() > FEWEST_ROWS
        and np.ptp(values[given])
        and np.ptp(table.t[given])
    }

    def candidates(given: Column | None) -> list[Column]:
        return [name for name in moving if str(name).lower() == str(given).lower()] or list(moving)[
            :_MOST_TRIED
        ]

    scores = {}
    for moved, measured in itertools.product(candidates(input), candidates(output)):
        if moved != measured and (share := _explained(*moving[moved], *moving[measured])) > _FOLLOWS:
            hints = _input_hints(moved, moving[moved][1]) - _input_hints(measured, moving[measured][1])
            setpoints = sum(bool(_SETPOINT_NAMES.search(str(name))) for name in (moved, measured))
            scores[moved, measured] = share + _HINT * (hints - 2 * setpoints)
    return max(scores, key=scores.__getitem__, default=None)


def _input_hints(name: Column, values: Floats) -> int:
    return int(np.mean(np.diff(values) == 0) > _STILL) + bool(_INPUT_NAMES.search(str(name)))


def _explained(input_t: Floats, u: Floats, t: Floats, y: Floats) -> float:
    held = HeldInput(input_t, u, float(u[0]))
    if len(t) - held.rows_at_rest(t) < FEWEST_ROWS or t[-1] <= held.times[0]:
        return 0.0
    return best_share(Problem([held], t, y, None, float(t[-1] - t[0]) / len(t)).thinned(_ROWS))
