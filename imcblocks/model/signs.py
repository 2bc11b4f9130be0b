"""Switches that follow the sign of one signal, made ready for sliding."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from imcblocks.model.expansion import can_vanish, ratio, without_repeats
from imcblocks.model.network import Network
from imcblocks.model.primitives import Guard, Mode, Switch, Switched
from imcblocks.model.signal import Signal

# The modes of the joint switch. A signal at zero has not yet moved, or has come from one side.
_UNMOVED, _BELOW, _ABOVE, _FROM_BELOW, _FROM_ABOVE = range(5)


class _Follower(NamedTuple):
    switch: int
    modes: list[int]  # its own, for each mode of the joint switch


def join_signs(
    net: Network, order: Sequence[int], able: Sequence[int], jumping: Sequence[int], start: dict[int, int]
) -> None:
    """Make one switch of all the `jumping` ones that follow the signal of one that is `able` to slide.

    They chatter in step. `start` holds the mode in which each switch begins, and is kept true.
    """
    alike: dict[frozenset[int], list[tuple[int, Signal]]] = defaultdict(list)
    plain = without_repeats(net, order)
    for index in dict.fromkeys([*able, *jumping]):
        signal = plain(net.switches[index].modes[0].guards[0].margin)
        alike[frozenset(signal.terms)].append((index, signal))
    for candidates in alike.values():
        while candidates and candidates[0][0] in able:
            signal = candidates[0][1]
            group = [
                _Follower(k, modes)
                for k, _ in candidates
                if (modes := _modes_by_sign(net.switches[k], signal, plain, start.get(k)))
            ]
            taken = {candidates[0][0], *(follower.switch for follower in group)}
            candidates[:] = [candidate for candidate in candidates if candidate[0] not in taken]
            flat = bool(group and can_vanish(net, signal))
            if len(group) > 1 or flat:
                _join(net, group, _modes_about_a_flat(signal) if flat else _modes(signal), start)


def _modes_by_sign(
    switch: Switch, signal: Signal, plain: Callable[[Signal], Signal], start: int | None
) -> list[int]:
    """The mode of a switch for each mode of the joint one. Empty if it depends on more than that."""
    factors = [[ratio(plain(g.margin), signal) * (not g.band) for g in mode.guards] for mode in switch.modes]
    if switch.counter is not None or not all(map(all, factors)):
        return []

    def holds(number: int, sign: int) -> bool:
        pairs = zip(switch.modes[number].guards, factors[number], strict=True)
        return all(sign * factor > 0 if sign else not guard.strict for guard, factor in pairs)

    zero, below, above = ([k for k in range(len(switch.modes)) if holds(k, sign)] for sign in (0, -1, 1))
    if not zero or len(below) != 1 or len(above) != 1:
        return []
    resting = [
        mode if mode in zero else zero[0]
        for mode in (switch.initial if start is None else start, *below, *above)
    ]
    return [resting[0], *below, *above, *resting[1:]]


def _modes(signal: Signal) -> tuple[Mode, ...]:
    at_zero = Mode((Guard(signal, _BELOW), Guard(-signal, _ABOVE)))
    below = Mode((Guard(-signal, _FROM_BELOW, "jump", strict=True), Guard(-signal, _ABOVE, "flow")))
    above = Mode((Guard(signal, _FROM_ABOVE, "jump", strict=True), Guard(signal, _BELOW, "flow")))
    return at_zero, below, above, at_zero, at_zero


def _modes_about_a_flat(signal: Signal) -> tuple[Mode, ...]:
    """For a signal that is zero over a whole range, as behind a dead zone.

    Each end of that range is a boundary. It lies just outside, where the signal can be steered.
    """
    at_zero = Mode((Guard(signal, _BELOW, band=1), Guard(-signal, _ABOVE, band=1)))
    below = Mode((Guard(-signal, _FROM_BELOW, strict=True, band=-1),))
    above = Mode((Guard(signal, _FROM_ABOVE, strict=True, band=-1),))
    return at_zero, below, above, at_zero, at_zero


def _join(net: Network, group: list[_Follower], modes: tuple[Mode, ...], start: dict[int, int]) -> None:
    leader, by_switch = group[0], dict(group)
    for variable, row in enumerate(net.rows):
        if isinstance(row, Switched) and row.switch in by_switch:
            cases = tuple(row.inputs[mode] for mode in by_switch[row.switch])
            net.rows[variable] = Switched(cases, leader.switch)
    net.switches[leader.switch] = replace(net.switches[leader.switch], modes=modes, initial=_UNMOVED)
    start.pop(leader.switch, None)  # the signal's first value settles it
