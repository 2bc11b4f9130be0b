"""Cuts a failing diagram down to the blocks and settings that its fault needs."""

import re

from random_diagrams.description import ONE, Each, Sum, outputs, rewired, signal, widths, wires
from random_diagrams.reference import Reference
from random_diagrams.verdict import REFUSED, judge

ERROR_KEPT = 0.1  # of the first error; a diagram with less may be wrong for another reason
OPTIONAL_KEYS = (  # each group can be left out as a whole
    {"manual", "manual_output"},
    {"setpoint", "setpoint_weight", "derivative_weight", "reference_filter"},
    {"tau_d", "kd", "tau_f", "derivative_filter"},
    {"rest_input", "rest_output"},
    {"bias"},
    {"fall"},
    {"starts_high"},
    {"waveform"},
    {"direction", "centre"},
)


def shrink(blocks, package, seed):
    """The smaller diagram and its verdict. No algebraic loop is added: the reference may not solve it."""
    first = verdict = judge(blocks, package, seed)
    loops = Reference(blocks).algebraic_loops
    changes = [(name, None) for name in blocks]
    changes += [(name, keys) for name in blocks for keys in OPTIONAL_KEYS] + changes
    for name, keys in changes:
        if name not in blocks:
            continue
        smaller = without_keys(blocks, name, keys) if keys else without(blocks, name)
        if not smaller or smaller == blocks or not widths(smaller).items() <= widths(blocks).items():
            continue
        if Reference(smaller).algebraic_loops <= loops:
            trial = judge(smaller, package, seed)
            if _same_fault(trial, first):
                blocks, verdict = smaller, trial
    return blocks, verdict


def _same_fault(trial, first):
    def wording(verdict):
        """The message, without its numbers."""
        return re.sub(r"\d[\d.e+-]*", "", verdict.reason)

    if trial.outcome == first.outcome == REFUSED:
        return wording(trial) == wording(first)
    return trial.outcome == first.outcome and trial.error >= ERROR_KEPT * first.error


def without_keys(blocks, name, keys):
    return blocks | {name: {key: value for key, value in blocks[name].items() if key not in keys}}


def without(blocks, name):
    """The diagram with one block replaced by a wire from its input; or by 1, if it has no input.

    A block on a vector becomes a sum or a constant, since others may read its elements.
    """
    ports, width = wires(blocks[name]), widths(blocks)[name]
    if width > 1 and "input" in ports:
        return blocks | {name: {"type": "sum", "input": ports["input"]}}
    if width > 1:
        return blocks | {name: {"type": "constant", "value": Each([1.0] * width)}}
    bypass = ports.get("input") or next(iter(ports.values()), Sum({ONE: 1.0}))
    bypass = bypass[0] if isinstance(bypass, list) else bypass
    gone = outputs(blocks)[name]
    bypass = Sum({key: weight for key, weight in bypass.items() if key not in gone})

    def change(wire):
        return sum((weight * (bypass if key in gone else signal(key)) for key, weight in wire.items()), Sum())

    return {other: rewired(block, change) for other, block in blocks.items() if other != name}
