"""Where the infinitely fast switching of a sliding switch goes, before a state smooths it.

A linear row may be given the mean of the chatter. Any other sees the two sides in turn, so it is worked
out for each side, and the mean is taken of the results.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

from imcblocks.expr.syntax import Call
from imcblocks.model.elements import choice, dragged, greatest, least
from imcblocks.model.network import Network
from imcblocks.model.primitives import (
    Delay,
    Formula,
    Function,
    Guard,
    Mode,
    Primitive,
    State,
    Sum,
    Switch,
    Switched,
)
from imcblocks.model.signal import Signal, of
from imcblocks.model.start import Beginning

_AT_ONCE = Sum | Switched | Function


class Flow:
    """Which of the rows in use read each variable, as a value or in a guard that a jump can trip."""

    def __init__(self, net: Network, used: Iterable[int]) -> None:
        self.net = net
        self.readers: dict[int, list[int]] = defaultdict(list)
        self.rows_of: dict[int, list[int]] = defaultdict(list)  # of each switch, without their slopes
        slopes = set(net.slopes.values())
        for variable in used:
            row = net.rows[variable]
            if isinstance(row, Switched) and variable not in slopes:
                self.rows_of[row.switch].append(variable)
            for read in self.reads(variable):
                self.readers[read].append(variable)

    def reads(self, variable: int) -> set[int]:
        row = self.net.rows[variable]
        return {
            k for signal in (*self.net.values_read(row), *self.net.margins(row, "flow")) for k in signal.terms
        }

    def at_once(self, sources: Iterable[int], delays: bool = False) -> set[int]:
        """The sources and all that they move with no state between. A slope of theirs is no such row."""
        reached, slopes = set(sources), self.net.slopes
        for variable in (queue := list(reached)):
            for reader in self.readers[variable]:
                row = self.net.rows[reader]
                if reader not in reached and (
                    isinstance(row, _AT_ONCE) or (delays and isinstance(row, Delay))
                ):
                    reached.add(reader)
                    queue.append(reader)
        for variable in (queue := list(reached)):
            if variable in slopes:
                reached.discard(slopes[variable])
                queue.append(slopes[variable])
        return reached

    def next_rows(self, variables: Iterable[int], kind: type[Primitive]) -> set[int]:
        return {
            k for variable in variables for k in self.readers[variable] if isinstance(self.net.rows[k], kind)
        }

    def not_linear(self, chattering: Collection[int]) -> list[int]:
        """The rows among these whose mean does not follow from the means of the others."""

        def bends(row: Primitive) -> bool:
            if isinstance(row, Function):
                return _degree(row.formula, [signal.variable in chattering for signal in row.inputs]) > 1
            return any(k in chattering for margin in self.net.margins(row, "flow") for k in margin.terms)

        return sorted(variable for variable in chattering if bends(self.net.rows[variable]))


def _degree(formula: Formula, varies: list[bool]) -> int:
    """As a polynomial in the arguments that vary; 2 for whatever is not linear in them."""
    if callable(formula):
        return 2 * any(varies)
    if not isinstance(formula, Call):
        return int(isinstance(formula, str) and varies[int(formula)])
    degrees = [_degree(argument, varies) for argument in formula.arguments]
    if formula.function in ("+", "-"):
        return max(degrees)
    if formula.function == "*" or (formula.function == "/" and not any(degrees[1:])):
        return sum(degrees)
    return 2 * any(degrees)


def copy_for_a_side(
    flow: Flow, rows: Collection[int], known: dict[int, Signal], beginning: Beginning
) -> dict[int, int]:
    """Copy some rows, to read the `known` copies and each other. Gives the switches that were copied too."""
    net, switches = flow.net, dict[int, int]()

    def copy(variable: int) -> None:
        net.owner = net.owners[variable]
        known[variable] = net.add(replace(net.rows[variable]))
        if variable in beginning.values:
            beginning.values[known[variable].variable] = beginning.values[variable]

    def rewritten(signal: Signal) -> Signal:
        return _in_copies(signal, known)

    for variable in rows:
        copy(variable)
    for variable in rows:
        row = net.rows[known[variable].variable]
        if (
            isinstance(row, Switched)
            and not remembers(net.switches[row.switch])
            and any(k in known for m in net.margins(row, "flow") for k in m.terms)
        ):
            if row.switch not in switches:
                if (counter := net.switches[row.switch].counter) is not None:
                    copy(counter)
                switches[row.switch] = _copy_switch(net, row.switch, rewritten, beginning)
            row.switch = switches[row.switch]
        row.inputs = tuple(map(rewritten, row.inputs))
    return switches


def _copy_switch(
    net: Network, index: int, rewritten: Callable[[Signal], Signal], beginning: Beginning
) -> int:
    switch = net.switches[index].with_margins(rewritten)
    counter = None if switch.counter is None else rewritten(of(switch.counter)).variable
    output = rewritten(of(switch.output)).variable
    net.switches.append(replace(switch, output=output, counter=counter))
    if index in beginning.modes:
        beginning.modes[len(net.switches) - 1] = beginning.modes[index]
    return len(net.switches) - 1


def remembers(switch: Switch) -> bool:
    """Whether a switch is a backlash or a relay with hysteresis, so that one side affects the other."""
    guards = [guard for mode in switch.modes for guard in mode.guards]
    relay = not switch.continuous and len(switch.modes) == len(guards) == 2
    return switch.drags or (relay and bool((guards[0].margin + guards[1].margin).terms))


def share_memory(
    net: Network, variable: int, sides: Sequence[dict[int, Signal]], beginning: Beginning
) -> None:
    """Define the two copies of the output of a switch that `remembers`."""
    row = net.rows[variable]
    assert isinstance(row, Switched)
    net.owner = net.owners[variable]
    if net.switches[row.switch].drags:
        _drag_between_sides(net, variable, sides, beginning)
    else:
        _throw_between_sides(net, row.switch, sides, beginning)


def _throw_between_sides(
    net: Network, index: int, sides: Sequence[dict[int, Signal]], beginning: Beginning
) -> None:
    """A side that throws the relay down gets low. Any other gets what the relay was last thrown to."""
    switch = net.switches[index]
    cases = net.rows[switch.output].inputs
    ups, downs = ([_in_copies(mode.guards[0].margin, side) for side in sides] for mode in switch.modes)
    up = least(net, *ups)
    modes = [Mode((Guard(up, 1),)), Mode((Guard(greatest(net, least(net, *downs), -up), 0),))]
    initial = beginning.modes.get(index, switch.initial)
    thrown = net.switch(net.reserve(), cases, modes, initial=initial, continuous=False)
    for side, down in zip(sides, downs, strict=True):
        net.define(side[switch.output], choice(net, down, thrown, cases[0]))


def _in_copies(signal: Signal, known: dict[int, Signal]) -> Signal:
    return signal.substitute(lambda variable: known.get(variable) or of(variable))


def _drag_between_sides(
    net: Network, variable: int, sides: Sequence[dict[int, Signal]], beginning: Beginning
) -> None:
    """Chatter takes up the play of a backlash, and moves it only with what is left.

    With `low` the greater of the two lower bounds and `high` the lesser of the upper ones, it rests between
    them while low <= high. Otherwise each side drags it to one of them.
    """
    position = net.rows[variable].inputs[0].variable
    copies = [side[variable] for side in sides]
    lows, highs = ([net.rows[copy.variable].inputs[k] for copy in copies] for k in (1, 2))
    low, high = greatest(net, lows[0], lows[1]), least(net, highs[0], highs[1])
    start = net.rows[position]
    assert isinstance(start, State)
    rest = dragged(net, least(net, low, high), high, beginning.values.get(position, start.initial))
    for copy, lower in zip(copies, lows, strict=True):
        net.define(copy, greatest(net, rest, lower))


def follows_a_variable(net: Network, index: int) -> bool:
    """Whether a switch's guards read a remembered value, as those of a rate limit do."""
    switch = net.switches[index]
    rows = (net.rows[k] for mode in switch.modes for guard in mode.guards for k in guard.margin.terms)
    return any(isinstance(row, State) and row.follows == switch.output for row in rows)
