"""The PID controller, and the parts of it that do not depend on whether time is sampled."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal, Protocol

from imcblocks.blocks.base import Limited
from imcblocks.blocks.settings import Lower, NonNegative, Positive, PositiveOrInfinite, Upper
from imcblocks.errors import Finding, refusal
from imcblocks.model import elements
from imcblocks.model.network import Network
from imcblocks.model.primitives import Guard, Mode, Start, State
from imcblocks.model.signal import ZERO, Signal, as_signal


class Calculus(Protocol):
    """The dynamic operations of a PID, in continuous or in sampled time."""

    def read(self, signal: Signal) -> Signal: ...
    def lag(self, signal: Signal, time: float) -> Signal: ...
    def rate(self, signal: Signal) -> Signal: ...
    def last(self, signal: Signal, initial: float) -> Signal: ...
    def tracking(self, excess: Signal, time: float) -> Signal: ...
    def clamp(self, push: Signal, demand: Signal, applied: Signal) -> Signal: ...
    def integral(self, rate: Signal, manual: tuple[Signal, Signal] | None, shift: Signal) -> Signal: ...


class Pid(Limited, name="pid"):
    """v = `bias` + `kc` (1 + 1/(`tau_i` s) + `tau_d` s)/(`tau_f` s + 1) e, kept between `min` and `max`.

    The input e is r - y. Without `tau_i` there is no integral action. That is the `ideal` `form`; the
    `series` form is kc (1 + 1/(tau_i s))(1 + tau_d s), and the `parallel` form is kc + `ki`/s + `kd` s.
    `derivative_filter` is the time constant of a lag on the derivative term alone.

    `setpoint_weight` and `derivative_weight` weight r in the proportional and the derivative term; 0
    puts that term on the measurement alone. They need r at the port `setpoint`, and count from the
    measurement's starting value.

    `anti_windup` compares the unlimited demand v with u: the port `applied`, or else the block's own
    limited output. With either of those it defaults to `back_calculation`.

    - `none`: the integrator runs on.
    - `back_calculation`: the integral term gains (u - v)/`tau_t`. By default tau_t is tau_i, or
      sqrt(tau_i tau_d) with derivative action.
    - `clamping`: the integrator stops while it would push v further from u, and slides along the limit.
    - `conditioning`: the controller's states see the set point that would have given u.
    - `external_reset`: the integral term is u lagged by tau_i; this is back-calculation at tau_t = tau_i.

    While the port `manual` is 0.5 or more, the output is the port `manual_output`, or else stays where
    it was. The integral term tracks it, so the return to automatic is bumpless.
    """

    role = "controller"
    kc: float
    tau_i: PositiveOrInfinite | None = None
    tau_d: NonNegative = 0.0
    tau_f: NonNegative = 0.0
    min: Lower | None = None
    max: Upper | None = None
    anti_windup: Literal["none", "clamping", "back_calculation", "conditioning", "external_reset"] | None = (
        None
    )
    tau_t: Positive | None = None
    form: Literal["ideal", "series", "parallel"] = "ideal"
    ki: float = 0.0
    kd: float = 0.0
    derivative_filter: NonNegative = 0.0
    setpoint_weight: float = 1.0
    derivative_weight: float = 1.0
    bias: float = 0.0

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        if self.form == "parallel" and (self.tau_i is not None or self.tau_d):
            yield Finding("the parallel form has no tau_i or tau_d", "Give 'ki' and 'kd' instead.")
        if self.form != "parallel" and (self.ki or self.kd):
            yield Finding(
                f"the {self.form} form has no ki or kd", "Set 'form' to parallel, or give tau_i and tau_d."
            )

    def lower(
        self,
        net: Network,
        input: Signal,
        applied: Signal | None = None,
        setpoint: Signal | None = None,
        manual: Signal | None = None,
        manual_output: Signal | None = None,
    ) -> Signal:
        time, scheme = self._calculus(net), self._scheme(net, limited=bool(applied or self.limits()))
        demand = net.reserve()
        output = net.saturate(demand, self.min, self.max)
        applied = applied or output
        shift = net.reserve() if scheme == "conditioning" else ZERO  # of the set point, to a realisable one
        error, direct = self._terms(
            time, time.read(input), time.read(self._weighted(net, input, setpoint)), shift
        )
        rate = self._gains()[0] * error
        if scheme == "clamping" and rate.terms:
            rate = time.clamp(rate, demand, applied)
        elif scheme in ("back_calculation", "external_reset") and (tau_t := self._tracking_time(scheme)):
            rate += time.tracking(applied - demand, tau_t)
        by_hand = None
        if manual:
            wanted = time.read(manual_output) if manual_output else time.last(output, self.bias)
            by_hand = time.read(manual) - 0.5, wanted - direct.without(*shift.terms)
        elif manual_output:
            raise refusal(
                "'manual_output' is wired but 'manual' is not", "Wire 'manual' to a signal of 0 or 1."
            )
        total = direct + (time.integral(rate, by_hand, shift) if rate.terms or by_hand else ZERO)
        if shift.terms:
            if shift.variable not in total.terms:
                raise refusal(
                    "conditioning needs the set point to act on the output at once, and here it does not",
                    "Use a setpoint_weight above 0, or back_calculation.",
                )
            net.define(shift, (applied - demand) / total.terms[shift.variable])
            total = total.without(shift.variable)
        net.define(demand, total)
        return output

    def _calculus(self, net: Network) -> Calculus:
        return _Continuous(net)

    def _gains(self) -> tuple[float, float]:
        """ki and kd."""
        if self.form == "parallel":
            return self.ki, self.kd
        return self.kc / (self.tau_i or math.inf), self.kc * self.tau_d

    def _scheme(self, net: Network, limited: bool) -> str:
        if not limited and (self.anti_windup not in (None, "none") or self.tau_t):
            net.warn("its anti-windup has no limit to act on", "Give it 'min' and 'max', or wire 'applied'.")
        return (self.anti_windup or "back_calculation") if limited else "none"

    def _tracking_time(self, scheme: str) -> float | None:
        ki, kd = self._gains()
        if not ki:
            return None
        if self.tau_t and scheme == "back_calculation":
            return self.tau_t
        if not self.kc:
            raise refusal(
                "without kc there is no tau_i to track with", "Use back_calculation, and give 'tau_t'."
            )
        return math.sqrt(abs(kd / ki)) if kd and scheme == "back_calculation" else abs(self.kc / ki)

    def _weighted(self, net: Network, error: Signal, setpoint: Signal | None) -> Signal:
        """What the weights act on: the set point, from the starting measurement."""
        if self.setpoint_weight == 1 and (self.derivative_weight == 1 or not self._gains()[1]):
            return ZERO
        if setpoint is None:
            raise refusal(
                "it has a set-point weight but no set point", "Wire the port 'setpoint', as in setpoint: r."
            )
        return setpoint - net.add(Start((setpoint - error,)))

    def _terms(self, time: Calculus, error: Signal, setpoint: Signal, shift: Signal) -> tuple[Signal, Signal]:
        """The filtered error, and all of the output but the integral term."""
        ki, kd = self._gains()
        b, c = self.setpoint_weight, self.derivative_weight
        # The shift enters where it acts on the output at once, and never as a pure derivative.
        before_filter = bool(kd and c and self.tau_f and not self.derivative_filter)
        early, late = (shift, ZERO) if before_filter else (ZERO, shift)
        error = time.lag(error + early, self.tau_f)
        setpoint = time.lag(setpoint + early, self.tau_f) if setpoint.terms else ZERO
        direct = self.bias + self.kc * (error + (b - 1) * setpoint + b * late)
        if kd:
            differentiated = error + (c - 1) * setpoint + (c * late if self.derivative_filter else ZERO)
            differentiated = time.lag(differentiated, self.derivative_filter)
            direct += kd * time.rate(differentiated)
            if self.form == "series":
                direct += ki * self.tau_d * differentiated
        return error + late, direct


class _Continuous:
    def __init__(self, net: Network) -> None:
        self.net = net
        self.rates: dict[int, Signal] = {}

    def read(self, signal: Signal) -> Signal:
        return signal

    def lag(self, signal: Signal, time: float) -> Signal:
        if not time:
            return signal
        state = self.net.state()
        self.rates[state.variable] = (signal - state) / time
        self.net.drive(state, self.rates[state.variable])
        return state

    def rate(self, signal: Signal) -> Signal:
        if signal.terms.keys() <= self.rates.keys():
            return signal.substitute(self.rates.__getitem__)
        return self.net.derivative(signal)

    def last(self, signal: Signal, initial: float) -> Signal:
        return self.net.add(State((ZERO,), initial, follows=signal.variable))

    def tracking(self, excess: Signal, time: float) -> Signal:
        return excess / time

    def clamp(self, push: Signal, demand: Signal, applied: Signal) -> Signal:
        """The rate of a clamped integrator: for each way of pushing, it runs, stands or slides.

        It stands from just beyond the limit. On the limit itself, the actuator could be in any mode,
        and the integrator would slide along a limit that it ought to leave.
        """
        rate, modes = self.net.reserve(), []
        for side, runs, other_way in ((1, 0, 3), (-1, 3, 0)):
            stands, slides = runs + 1, runs + 2
            excess, turns = side * (demand - applied), Guard(side * push, other_way)
            between = Guard(side * (push - rate), runs, "flow"), Guard(side * rate, stands, "flow")
            jumps = Guard(excess, runs, "jump", band=-1), Guard(-excess, stands, "jump", band=1)
            modes += [
                Mode((turns, Guard(-excess, stands, slide=slides, band=1))),
                Mode((turns, Guard(excess, runs, strict=True, slide=slides, band=-1))),
                Mode((*between, *jumps), surface=excess),
            ]
        return self.net.switch(rate, [push, ZERO, None] * 2, modes, continuous=False)

    def integral(self, rate: Signal, manual: tuple[Signal, Signal] | None, shift: Signal) -> Signal:
        state = self.net.state()
        if manual is None:
            self.net.drive(state, rate)
            return state
        is_manual, wanted = manual
        term = elements.choice(self.net, is_manual, wanted, state)
        rate = elements.choice(self.net, is_manual, as_signal(0), rate)
        self.net.define(state, State((rate,), follows=term.variable))
        return term
