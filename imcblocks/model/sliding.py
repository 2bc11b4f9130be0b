"""Sliding modes, worked out from the guards of a switch and the equations on both sides of them.

Where two modes send a switch back to each other across one boundary, it chatters infinitely fast. It then
spends a share of the time on the far side, and every signal is the mean

    y = y_near + share (y_far - y_near),

with the share between 0 and 1 that keeps the boundary's margin still. This is Filippov's solution.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from imcblocks.expr.syntax import Call
from imcblocks.model.boundaries import Boundary, boundaries_of, counted_back
from imcblocks.model.chatter import Flow, copy_for_a_side, follows_a_variable, remembers, share_memory
from imcblocks.model.expansion import expanded, ratio
from imcblocks.model.network import Network
from imcblocks.model.primitives import Delay, Function, Guard, Mode, State, Switched
from imcblocks.model.signal import ONE, ZERO, Signal, of
from imcblocks.model.signs import join_signs
from imcblocks.model.slopes import forget_slope
from imcblocks.model.start import Beginning

_MOST_COPIES = 2000  # of rows. Each switch that chatters into another doubles what comes after it


def add_sliding_modes(net: Network, order: Sequence[int], beginning: Beginning) -> bool:
    """Give sliding modes to the switches among the ordered rows. True if any can slide."""
    switches = list(dict.fromkeys(row.switch for k in order if isinstance(row := net.rows[k], Switched)))
    jumping = [index for index in switches if not net.switches[index].continuous]
    if not jumping:
        return False
    made = len(net.rows)
    flow = Flow(net, order)
    able = [index for index in jumping if _boundaries_to_slide_on(flow, index)]
    if not able:
        return False
    join_signs(net, order, able, jumping, beginning.modes)
    flow = Flow(net, order)
    while jumping:  # upstream first, so that a switch is copied before it gets its own sliding modes
        index = jumping.pop(0)
        if boundaries := _boundaries_to_slide_on(flow, index):
            chattering = flow.at_once(_jumping_rows(flow, index, boundaries))
            bent = flow.not_linear(chattering)
            if _has_a_mean(flow, chattering, bent) and (not bent or len(net.rows) < made + _MOST_COPIES):
                copies = _Slide(flow, index, boundaries, beginning).build(chattering, bent)
                jumping = [copy for k in jumping for copy in copies.get(k, [k])]
                flow = Flow(net, [*order, *range(made, len(net.rows))]) if bent else flow
    return True


def _sides(net: Network, variable: int, index: int, boundary: Boundary) -> tuple[Signal, Signal]:
    cases = net.rows[variable].inputs
    return counted_back(net.switches[index], boundary.across, cases[boundary.near]), cases[boundary.far]


def _gap(net: Network, variable: int, index: int, boundary: Boundary) -> Signal:
    near, far = _sides(net, variable, index, boundary)
    return far - near


def _jumping_rows(flow: Flow, index: int, boundaries: Sequence[Boundary]) -> list[int]:
    return [k for k in flow.rows_of[index] if any(_gap(flow.net, k, index, b).terms for b in boundaries)]


def _boundaries_to_slide_on(flow: Flow, index: int) -> list[Boundary]:
    """A jump must turn the margin round at once: one state, and no dead time or sampler, lies between."""

    def turns(boundary: Boundary) -> bool:
        states = flow.next_rows(flow.at_once(_jumping_rows(flow, index, [boundary])), State)
        return not flow.at_once(states).isdisjoint(boundary.back.margin.terms)

    return list(filter(turns, boundaries_of(flow.net.switches[index])))


def _has_a_mean(flow: Flow, chattering: set[int], bent: list[int]) -> bool:
    """False if the chatter reaches a rate limit, or a nonlinear block behind a dead time."""
    net = flow.net
    for index in {row.switch for k in bent if isinstance(row := net.rows[k], Switched)}:
        if follows_a_variable(net, index) and not net.switches[index].drags:
            return False
    return not flow.not_linear(flow.at_once(flow.next_rows(chattering, Delay), delays=True))


class _Slide:
    """Adds a sliding mode to one switch for each of its boundaries."""

    def __init__(self, flow: Flow, index: int, boundaries: list[Boundary], beginning: Beginning) -> None:
        self.flow, self.net, self.index = flow, flow.net, index
        self.boundaries, self.beginning = boundaries, beginning
        self.switch = self.net.switches[index]
        self.jumping = _jumping_rows(flow, index, boundaries)
        self.sides = {k: [_sides(self.net, k, index, b) for b in boundaries] for k in flow.rows_of[index]}

    def build(self, chattering: set[int], bent: list[int]) -> dict[int, list[int]]:
        """Gives the two copies that stand for each switch in the way of the chatter."""
        net = self.net
        copies = self._split(chattering, bent) if bent else {}
        net.owner = net.owners[self.switch.output]
        still = tuple(net.slope(boundary.back.margin) for boundary in self.boundaries)
        # What steers is a variable of its own, so that no other sliding switch acts through it.
        steering = net.add(Switched((ZERO,) * len(self.switch.modes) + still, self.index, steers=True))
        gaps = [far - near for near, far in self.sides[self.jumping[0]]]
        signs = list(map(self._sign, gaps, self.boundaries))
        # For a single jump of known sign it is share x |gap|, which keeps the diagram linear.
        scaled = len(self.jumping) == 1 and not bent and all(signs)
        room = [
            (steering, (sign * gap if scaled else 1) - steering)
            for sign, gap in zip(signs, gaps, strict=True)
        ]
        for variable, sides in self.sides.items():
            net.owner = net.owners[variable]
            means = tuple(
                near
                + (sign * steering if scaled and (far - near).terms else self._times(steering, far - near))
                for sign, (near, far) in zip(signs, sides, strict=True)
            )
            forget_slope(net, variable)
            net.rows[variable] = Switched(net.rows[variable].inputs + means, self.index)
        self._add_modes(room)
        return copies

    def _times(self, share: Signal, gap: Signal) -> Signal:
        plain = expanded(self.net, gap)
        if not plain.without(ONE).terms:
            return share * plain.terms.get(ONE, 0.0)
        return self.net.add(Function((share, self.net.variable(gap)), Call("*", ("0", "1"))))

    def _shared_guards(self, boundary: Boundary) -> list[Guard]:
        """Those that hold on both sides, and so while sliding too."""
        if boundary.near == boundary.far:
            return []
        far = self.switch.modes[boundary.far].guards
        near = self.switch.modes[boundary.near].guards
        return [
            g for g in near if any(g.target == h.target and g.margin.terms == h.margin.terms for h in far)
        ]

    def _sign(self, gap: Signal, boundary: Boundary) -> int:
        """The sign that a gap is known to keep, or 0."""
        positives = [of(ONE), *(guard.margin for guard in self._shared_guards(boundary))]
        gap = expanded(self.net, gap)
        factor = next(filter(None, (ratio(gap, expanded(self.net, known)) for known in positives)), 0.0)
        return (factor > 0) - (factor < 0)

    def _split(self, chattering: set[int], bent: list[int]) -> dict[int, list[int]]:
        """Work out the `bent` rows for each side, and make them rows of this switch."""
        net, needed = self.net, set(bent)
        for variable in (queue := list(bent)):
            queue += (more := (self.flow.reads(variable) & chattering) - needed)
            needed |= more
        own = [k for k in self.jumping if k in needed]
        known: list[dict[int, Signal]] = [{}, {}]
        switches = []
        for side in range(2):
            for variable in own:
                net.owner = net.owners[variable]
                cases = net.rows[variable].inputs + tuple(sides[side] for sides in self.sides[variable])
                known[side][variable] = net.add(Switched(cases, self.index))
            switches.append(
                copy_for_a_side(self.flow, sorted(needed - set(own)), known[side], self.beginning)
            )
        for variable in bent:
            near, far = known[0][variable], known[1][variable]
            if isinstance(row := net.rows[variable], Switched) and remembers(net.switches[row.switch]):
                share_memory(net, variable, known, self.beginning)
            net.rows[variable] = Switched((near,) * len(self.switch.modes), self.index)
            self.sides[variable] = [(near, far)] * len(self.boundaries)
        return {index: [near, switches[1][index]] for index, near in switches[0].items()}

    def _add_modes(self, room: Sequence[tuple[Signal, Signal]]) -> None:
        """`room` is how far the mean is from the near side and from the far one."""
        plain, sliding, entries = self.switch.modes, [], {}
        for number, (boundary, (to_near, to_far)) in enumerate(zip(self.boundaries, room, strict=True)):
            back = boundary.back
            guards = (
                Guard(to_near, boundary.near, "flow", count=back.count),
                Guard(to_far, boundary.far, "flow"),
                *self._shared_guards(boundary),
                Guard(back.margin, boundary.near, "jump", count=back.count, band=back.band),
                Guard(-back.margin, boundary.far, "jump", band=-back.band),
            )
            sliding.append(Mode(guards, sliding=True))
            entries[boundary.near, boundary.across] = len(plain) + number
            if not back.count:
                entries[boundary.far, back] = len(plain) + number
        modes = [
            replace(
                mode, guards=tuple(replace(guard, slide=entries.get((k, guard))) for guard in mode.guards)
            )
            for k, mode in enumerate(plain)
        ]
        self.net.switches[self.index] = replace(self.switch, modes=(*modes, *sliding))
