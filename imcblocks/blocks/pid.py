"""The PID controller, written once for continuous and for sampled time."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Literal, get_args

from imcblocks.blocks.base import Block, Face, Limited, Scheme
from imcblocks.blocks.calculus import Calculus, Continuous
from imcblocks.blocks.nonlinear import Saturation
from imcblocks.blocks.settings import Lower, NonNegative, OneToThree, Positive, PositiveOrInfinite, Upper
from imcblocks.design.factorisation import Factorisation
from imcblocks.design.pid_form import Tuning
from imcblocks.design.rules import Terms
from imcblocks.design.tuning import tune_quietly
from imcblocks.errors import Finding, refusal
from imcblocks.expr.tracing import real
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.network import Network
from imcblocks.model.primitives import Start
from imcblocks.model.signal import ZERO, Signal

_TUNED = ("kc", "tau_i", "tau_d", "tau_f", "filter", "form", "ki", "kd")
_RULE_KEYS = ("rule", "model", "lam", "factorisation", "system_type", "terms")
_MANUAL_FROM = 0.5  # halfway between the 0 and the 1 of a logical signal

AntiWindup = Literal["none", "clamping", "back_calculation", "conditioning", "external_reset"]


class Pid(Limited, name="pid"):
    """v = `bias` + `kc` (1 + 1/(`tau_i` s) + `tau_d` s)/(`tau_f` s + 1) e, kept between `min` and `max`.

    Give `kc` and the other settings. Or give a `model`, a `rule` and `lam`, from which they follow.

    `anti_windup` compares the unlimited demand v with the applied input u:

    - `none`: the integrator runs on.
    - `back_calculation`: the integral term gains (u - v)/`tau_t`.
    - `clamping`: the integrator stops while it would push v further from u, and slides along the limit.
      If u can differ from v away from any limit, as behind a quantiser or a lag, the integrator can
      freeze for good, and the check warns of it.
    - `conditioning`: the controller's states see the set point that would have given u.
    - `external_reset`: the integral term is u lagged by tau_i; this is back-calculation at tau_t = tau_i.

    Args:
        kc: the gain.
        tau_i: the integral time. By default there is no integral action.
        tau_d: the derivative time.
        tau_f: the time constant of a lag on the whole controller.
        min: the least output. By default there is none.
        max: the greatest output. By default there is none.
        anti_windup: `none`, `clamping`, `back_calculation`, `conditioning` or `external_reset`. With limits
            or the port `applied`, the default is `back_calculation`; or `clamping`, if there is neither
            `kc` nor `tau_t`.
        tau_t: the tracking time of back-calculation. By default it is tau_i, or sqrt(tau_i tau_d) with
            derivative action.
        form: `ideal` is kc (1 + 1/(tau_i s) + tau_d s), `series` is kc (1 + 1/(tau_i s))(1 + tau_d s), and
            `parallel` is kc + ki/s + kd s.
        ki: the integral gain of the parallel form.
        kd: the derivative gain of the parallel form.
        derivative_filter: the time constant of a lag on the derivative term alone.
        setpoint_weight: the weight of r in the proportional term. 0 puts that term on the measurement
            alone. The weights count from the measurement's starting value.
        derivative_weight: the weight of r in the derivative term.
        bias: the output at the operating point.
        filter: a further proper transfer function in series, as Horn's rule has.
        rule: the [tuning rule](design.md#tuning-rules) to apply to `model`. By default `imc`.
        model: the model to tune for, in place of `kc` and the other tuned settings.
        lam: the time constant of the closed loop, for the rules that take one.
        factorisation: `iae` or `ise`, for the rules that have the choice.
        system_type: 1 to follow steps, 2 ramps or 3 parabolas, for the rules that have the choice.
        terms: `p`, `pi` or `pid`, for the rules that have the choice.

    Ports:
        input: e, the error r - y.
        applied: u, the input that reaches the plant. Without it, u is the block's own limited output.
        setpoint: r, which a weight other than 1 needs.
        manual: the controller is in manual while this is 0.5 or more. The integral term then tracks the
            output, so the return to automatic is bumpless.
        manual_output: the output in manual. Without it, the output stays where it was.
    """

    role = "controller"
    kc: float = None  # type: ignore[assignment]  # only a rule may stand in for it
    tau_i: PositiveOrInfinite | None = None
    tau_d: NonNegative = 0.0
    tau_f: NonNegative = 0.0
    min: Lower | None = None
    max: Upper | None = None
    anti_windup: AntiWindup | None = None
    tau_t: Positive | None = None
    form: Literal["ideal", "series", "parallel"] = "ideal"
    ki: float = 0.0
    kd: float = 0.0
    derivative_filter: NonNegative = 0.0
    setpoint_weight: float = 1.0
    derivative_weight: float = 1.0
    bias: float = 0.0
    filter: TransferFunction | None = None
    rule: str | None = None
    model: TransferFunction | None = None
    lam: Positive | None = None
    factorisation: Factorisation | None = None
    system_type: OneToThree | None = None
    terms: Terms | None = None

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        yield from self._check_rule()
        shape = self.filter
        if shape and (
            shape.delay or not shape.is_rational or shape.relative_degree < 0 or shape.variable != "s"
        ):
            yield Finding(f"its filter is {shape}", "Give a proper ratio of polynomials in s.")
        if self.form == "parallel" and (self.tau_i is not None or self.tau_d):
            yield Finding("the parallel form has no tau_i or tau_d", "Give 'ki' and 'kd' instead.")
        if self.form != "parallel" and (self.ki or self.kd):
            yield Finding(
                f"the {self.form} form has no ki or kd", "Set 'form' to parallel, or give tau_i and tau_d."
            )

    def _check_rule(self) -> Iterator[Finding]:
        by_hand = [key for key in _TUNED if getattr(self, key) != getattr(Pid, key)]
        if self.model is None:
            if designed := [key for key in _RULE_KEYS if getattr(self, key) is not None]:
                yield Finding(f"it has '{designed[0]}' but no 'model'", "Give the model to tune for.")
            elif "kc" not in by_hand:
                yield Finding("its 'kc' is missing", "Give 'kc', or else 'rule', 'model' and 'lam'.")
        elif by_hand:
            yield Finding(
                f"it has both a 'model' to tune for and '{by_hand[0]}'", "Leave out one of the two."
            )
        else:
            for caution in self._tuning(self.model).cautions:
                yield Finding(caution, "Check 'lam' and the rule.", severity="warning")

    def _tuning(self, model: TransferFunction) -> Tuning:
        options = {"factorisation": self.factorisation, "system_type": self.system_type, "terms": self.terms}
        return tune_quietly(model, self.rule or "imc", self.lam, **options)

    def resolved(self) -> Pid:
        if self.model is None:
            return self
        tuned = self._tuning(self.model).block()
        return replace(self, **{key: getattr(tuned, key) for key in (*_TUNED, *_RULE_KEYS)})

    def lower(
        self,
        net: Network,
        input: Signal,
        applied: Signal | None = None,
        setpoint: Signal | None = None,
        manual: Signal | None = None,
        manual_output: Signal | None = None,
    ) -> Signal:
        calculus, scheme = self._calculus(net), self._scheme(net, limited=bool(applied or self.limits()))
        demand = net.reserve()
        output = net.saturate(demand, self.min, self.max)
        applied = applied or output
        # Conditioning shifts the set point to the one that would have given the applied input.
        shift = net.reserve() if scheme == "conditioning" else ZERO
        error, direct = self._terms(
            calculus, calculus.read(input), calculus.read(self._weighted(net, input, setpoint)), shift
        )
        rate = self._gains()[0] * error
        if scheme == "clamping" and rate.terms:
            rate = calculus.clamp(rate, demand, applied)
        elif scheme in ("back_calculation", "external_reset") and (tau_t := self._tracking_time(scheme)):
            rate += calculus.tracking(applied - demand, tau_t)
        by_hand = None  # or what decides on manual, and what the integral term must then be
        if manual:
            prescribed = calculus.read(manual_output) if manual_output else calculus.last(output, self.bias)
            by_hand = calculus.read(manual) - _MANUAL_FROM, prescribed - direct.without(*shift.terms)
        elif manual_output:
            raise refusal(
                "'manual_output' is wired but 'manual' is not", "Wire 'manual' to a signal of 0 or 1."
            )
        total = direct + (calculus.integral(rate, by_hand, shift) if rate.terms or by_hand else ZERO)
        if shift.terms:
            if shift.variable not in total.terms:
                raise refusal(
                    "conditioning needs the set point to act on the output at once, and here it does not",
                    "Use a setpoint_weight above 0, or back_calculation.",
                )
            # u = v + (direct gain) shift, and the demand v itself is without the shift.
            net.define(shift, (applied - demand) / total.terms[shift.variable])
            total = total.without(shift.variable)
        net.define(demand, total)
        return output

    def _calculus(self, net: Network) -> Calculus:
        return Continuous(net)

    def _gains(self) -> tuple[float, float]:
        """ki and kd."""
        if self.form == "parallel":
            return self.ki, self.kd
        return self.kc / (self.tau_i or math.inf), self.kc * self.tau_d

    def _scheme(self, net: Network, limited: bool) -> str:
        if not limited and (self.anti_windup not in (None, "none") or self.tau_t):
            net.warn("its anti-windup has no limit to act on", "Give it 'min' and 'max', or wire 'applied'.")
        return (self.anti_windup or self._default_scheme()) if limited else "none"

    def _default_scheme(self) -> str:
        """Without kc, tau_i is 0, and back-calculation that fast is clamping."""
        return "back_calculation" if self.kc or self.tau_t else "clamping"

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
        return real(abs(kd / ki) ** 0.5) if kd and scheme == "back_calculation" else abs(self.kc / ki)

    def _weighted(self, net: Network, error: Signal, setpoint: Signal | None) -> Signal:
        """What the weights act on: the set point, from the starting measurement."""
        if self.setpoint_weight == 1 and (self.derivative_weight == 1 or not self._gains()[1]):
            return ZERO
        if setpoint is None:
            raise refusal(
                "it has a set-point weight but no set point", "Wire the port 'setpoint', as in setpoint: r."
            )
        return setpoint - net.add(Start((setpoint - error,)))

    def _terms(
        self, calculus: Calculus, error: Signal, setpoint: Signal, shift: Signal
    ) -> tuple[Signal, Signal]:
        """The filtered error, and all of the output but the integral term."""
        ki, kd = self._gains()
        b, c = self.setpoint_weight, self.derivative_weight
        # The shift enters where it acts on the output at once, and never as a pure derivative.
        lags = bool(self.tau_f) + (self.filter.relative_degree if self.filter else 0)
        before_filter = bool(kd and c and lags == 1 and not self.derivative_filter)
        early, late = (shift, ZERO) if before_filter else (ZERO, shift)
        error = self._filtered(calculus, error + early)
        setpoint = self._filtered(calculus, setpoint + early) if setpoint.terms else ZERO
        direct = self.bias + self.kc * (error + (b - 1) * setpoint + b * late)
        if kd:
            differentiated = error + (c - 1) * setpoint + (c * late if self.derivative_filter else ZERO)
            differentiated = _lag(calculus, differentiated, self.derivative_filter)
            direct += kd * calculus.rate(differentiated)
            if self.form == "series":
                direct += ki * self.tau_d * differentiated
        return error + late, direct

    def _filtered(self, calculus: Calculus, signal: Signal) -> Signal:
        if self.filter is not None:
            signal = calculus.shape(
                signal, *(p[::-1].tolist() for p in (self.filter.numerator, self.filter.denominator))
            )
        return _lag(calculus, signal, self.tau_f)

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        tau_t = {"back_calculation": self.tau_t}  # no other scheme reads it
        blocks = {k: replace(self, anti_windup=k, tau_t=tau_t.get(k)) for k in get_args(AntiWindup)}
        return {**blocks, "none": Scheme(block=blocks["none"])}

    def describe_direction(
        self, keep: bool, centre: tuple[float, ...], wired: Collection[str]
    ) -> tuple[Block, ...]:
        """The limits can move into a saturation, since only `applied` and manual mode read what they give."""
        if not keep or ("manual" in wired and "manual_output" not in wired):
            return ()
        limits = Saturation(self.min, self.max).describe_direction(keep, centre, ["input"])
        return replace(self, min=None, max=None), *limits

    def describe_wanted_ports(self) -> Collection[str]:
        ports = ["applied"] if self.anti_windup or self.tau_t else []
        return ports if self.setpoint_weight == self.derivative_weight == 1 else [*ports, "setpoint"]

    def describe_face(self) -> Face:
        ki, kd = self._gains()
        parts = {"P": True, "I": ki, "D": kd, " with filter": self.tau_f or self.filter}
        numbers = {
            "K_c": self.kc,
            r"\tau_I": self.tau_i,
            r"\tau_D": self.tau_d,
            "K_i": self.ki,
            "K_d": self.kd,
        }
        return Face(
            text="".join(part for part, is_there in parts.items() if is_there),
            values={symbol: value for symbol, value in numbers.items() if value and value != math.inf},
            note="" if self.anti_windup in (None, "none") else self.anti_windup.replace("_", " "),
        )


def _lag(calculus: Calculus, signal: Signal, constant: float) -> Signal:
    return calculus.shape(signal, [1.0], [1.0, constant]) if constant else signal
