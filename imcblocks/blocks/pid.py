"""The PID controller, written once for continuous and for sampled time."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import field, replace
from typing import Literal, get_args

from imcblocks.blocks.base import Block, Face, Limited, Scheme
from imcblocks.blocks.calculus import Calculus, Continuous
from imcblocks.blocks.integral_term import Bounds, ContinuousIntegral, IntegralTerm, Manual, Outputs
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
from imcblocks.model.resets import ResetOn
from imcblocks.model.signal import ZERO, Signal

_TUNED = ("kc", "tau_i", "tau_d", "tau_f", "filter", "form", "ki", "kd")
_RULE_KEYS = ("rule", "model", "lam", "factorisation", "system_type", "terms")
_MANUAL_FROM = 0.5  # halfway between the 0 and the 1 of a logical signal

AntiWindup = Literal["none", "clamping", "back_calculation", "conditioning", "external_reset"]


class Pid(Limited, name="pid", symbol="PID", example={"kc": 1, "tau_i": 10}):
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
            alone.
        derivative_weight: the weight of r in the derivative term.
        bias: the output at the operating point.
        filter: a further proper transfer function in series, as Horn's rule has.
        rule: the [tuning rule](design.md#tuning-rules) to apply to `model`. By default `imc`.
        model: the model to tune for, in place of `kc` and the other tuned settings.
        lam: the time constant of the closed loop, for the rules that take one.
        factorisation: `iae` or `ise`, for the rules that have the choice.
        system_type: 1 to follow steps, 2 ramps or 3 parabolas, for the rules that have the choice.
        terms: `p`, `pi` or `pid`, for the rules that have the choice.
        kb: the gain of back-calculation, in place of `tau_t`. The integral term gains kb (u - v), even if kb
            is 0 or there is no other integral action.
        kt: the gain with which the output tracks the port `applied`. The integral term gains
            kt (applied - output), and `anti_windup` then sees only the block's own limits.
        integral_min: the least that `bias` and the integral term may be together. By default there is none.
        integral_max: the greatest.
        weights_from: the set point from which the weights count, such as 0 for kc (b r - y). By default it
            is the measurement's starting value.
        initial_filter: the value at time 0 of the lag on the derivative term, as kd times its input.
        reset_on: when the port `reset` acts, as for an integrator: `rising`, `falling`, `either` or `level`.
        impulses: whether a jump in e gives an impulse, if the derivative is continuous and has no lag.

    Ports:
        input: e, the error r - y.
        applied: u, the input that reaches the plant. Without it, u is the block's own limited output.
        setpoint: r, which a weight other than 1 needs.
        manual: the controller is in manual while this is 0.5 or more. The integral term then tracks the
            output, so the return to automatic is bumpless.
        manual_output: the output in manual. Without it, the output stays where it was.
        reset: puts the integral term and the lag on the derivative term back to their starting values.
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
    kb: float | None = field(default=None, kw_only=True)
    kt: float | None = field(default=None, kw_only=True)
    integral_min: Lower | None = field(default=None, kw_only=True)
    integral_max: Upper | None = field(default=None, kw_only=True)
    weights_from: float | None = field(default=None, kw_only=True)
    initial_filter: float = field(default=0.0, kw_only=True)
    reset_on: ResetOn = field(default="rising", kw_only=True)
    impulses: bool = field(default=True, kw_only=True)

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
        if self.kb is not None and self.tau_t:
            yield Finding("it has both 'kb' and 'tau_t'", "Leave out one of the two.")
        low, high = self.integral_min, self.integral_max
        if low is not None and high is not None and low > high:
            yield Finding(
                f"integral_min ({low:g}) is above integral_max ({high:g})", "Swap them, or check their signs."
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
        reset: Signal | None = None,
    ) -> Signal:
        tracked, applied = (None, applied) if self.kt is None else (applied, None)
        if self.kt is not None and tracked is None:
            raise refusal("it has 'kt' but nothing to track", "Wire the port 'applied', as in applied: u.")
        calculus, scheme = self._calculus(net), self._scheme(net, limited=bool(applied or self.limits()))
        demand = net.reserve()
        output = net.saturate(demand, self.min, self.max)
        applied = applied or output
        # Conditioning shifts the set point to the one that would have given the applied input.
        shift = net.reserve() if scheme == "conditioning" else ZERO
        reset = reset and calculus.trigger(reset, self.reset_on)
        weighted = calculus.read(self._weighted(net, input, setpoint))
        error, direct = self._terms(calculus, calculus.read(input), weighted, shift, reset)
        unshifted, by_hand = direct.without(*shift.terms), None
        if manual:
            prescribed = calculus.read(manual_output) if manual_output else calculus.last(output, self.bias)
            by_hand = Manual(calculus.read(manual) - _MANUAL_FROM, prescribed - unshifted)
        elif manual_output:
            raise refusal(
                "'manual_output' is wired but 'manual' is not", "Wire 'manual' to a signal of 0 or 1."
            )
        total, push, kb = direct, self._gains()[0] * error, self._back_calculation(scheme)
        if push.terms or kb or self.kt or by_hand or self._bounds():
            term = self._integral_term(net, Outputs(demand, output, applied), unshifted, reset)
            rate = term.pushed(push) + (self.kt * term.shortfall(tracked) if tracked and self.kt else ZERO)
            if scheme == "clamping" and rate.terms:
                rate = term.clamped(rate)
            total += term.summed(rate - kb * term.excess() if kb else rate, by_hand, shift)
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
        if self.initial_filter and not self.derivative_filter:
            raise refusal("it has 'initial_filter' but no lag to start", "Give 'derivative_filter'.")
        return Continuous(net, self.impulses)

    def _integral_term(
        self, net: Network, outputs: Outputs, direct: Signal, reset: Signal | None
    ) -> IntegralTerm:
        return ContinuousIntegral(net, outputs, self._bounds(), reset)

    def _bounds(self) -> Bounds:
        """Those of the integral term alone."""
        return Bounds(*(x if x is None else x - self.bias for x in (self.integral_min, self.integral_max)))

    def _gains(self) -> tuple[float, float]:
        """ki and kd."""
        if self.form == "parallel":
            return self.ki, self.kd
        return self.kc / (self.tau_i or math.inf), self.kc * self.tau_d

    def _scheme(self, net: Network, limited: bool) -> str:
        if not limited and (self.anti_windup not in (None, "none") or self.tau_t or self.kb):
            net.warn("its anti-windup has no limit to act on", "Give it 'min' and 'max', or wire 'applied'.")
        return (self.anti_windup or self._default_scheme()) if limited else "none"

    def _default_scheme(self) -> str:
        """Without kc, tau_i is 0, and back-calculation that fast is clamping."""
        return "back_calculation" if self.kc or self.tau_t or self.kb is not None else "clamping"

    def _back_calculation(self, scheme: str) -> float:
        """The gain from u - v to the rate of the integral term."""
        if scheme == "back_calculation" and self.kb is not None:
            return self.kb
        time = self._tracking_time(scheme) if scheme in ("back_calculation", "external_reset") else None
        return 1 / time if time else 0.0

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
        """What the weights act on: the set point, by default from the starting measurement."""
        if self.setpoint_weight == 1 and (self.derivative_weight == 1 or not self._gains()[1]):
            return ZERO
        if setpoint is None:
            raise refusal(
                "it has a set-point weight but no set point", "Wire the port 'setpoint', as in setpoint: r."
            )
        if self.weights_from is not None:
            return setpoint - self.weights_from
        return setpoint - net.add(Start((setpoint - error,)))

    def _terms(
        self, calculus: Calculus, error: Signal, setpoint: Signal, shift: Signal, reset: Signal | None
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
            level, rate = calculus.differentiated(differentiated, self.derivative_filter, reset)
            direct += kd * rate + (ki * self.tau_d * level if self.form == "series" else ZERO)
        if self.initial_filter:  # the lag's free response adds to that from rest, even if kd is 0
            level, rate = calculus.differentiated(ZERO, self.derivative_filter, reset, self.initial_filter)
            direct += rate + (level / (self.tau_i or math.inf) if self.form == "series" else ZERO)
        return error + late, direct

    def _filtered(self, calculus: Calculus, signal: Signal) -> Signal:
        if self.filter is not None:
            signal = calculus.shape(
                signal, *(p[::-1].tolist() for p in (self.filter.numerator, self.filter.denominator))
            )
        return calculus.shape(signal, [1.0], [1.0, self.tau_f]) if self.tau_f else signal

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        plain = replace(self, tau_t=None, kb=None, kt=None)  # a scheme takes the place of tracking too
        blocks = {k: replace(plain, anti_windup=k) for k in get_args(AntiWindup)}
        blocks["back_calculation"] = replace(self, anti_windup="back_calculation", kt=None)
        return {**blocks, "none": Scheme(block=blocks["none"])}

    def describe_direction(
        self, keep: bool, centre: tuple[float, ...], wired: Collection[str]
    ) -> tuple[Block, ...]:
        """The limits can move into a saturation, since only `applied` and manual mode read what they give."""
        if not keep or self.kt is not None or ("manual" in wired and "manual_output" not in wired):
            return ()
        limits = Saturation(self.min, self.max).describe_direction(keep, centre, ["input"])
        return replace(self, min=None, max=None), *limits

    def describe_wanted_ports(self) -> Collection[str]:
        is_told = self.anti_windup or self.tau_t or (self.kb, self.kt) != (None, None)
        ports = ["applied"] if is_told else []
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
