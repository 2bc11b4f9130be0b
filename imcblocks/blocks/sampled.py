"""Blocks that sample at 0, period, 2 period, ... and hold their output in between."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import field, replace
from typing import Literal

from imcblocks.blocks.base import Block, Face, Scheme
from imcblocks.blocks.calculus import Calculus, Sampled
from imcblocks.blocks.integral_term import Bounds, IntegralTerm, Outputs, PresentIntegral, SampledIntegral
from imcblocks.blocks.matrices import SampledMatrix
from imcblocks.blocks.pid import Pid
from imcblocks.blocks.settings import Positive
from imcblocks.blocks.vectors import Coupled
from imcblocks.errors import Finding, refusal
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction, discretise_apart
from imcblocks.model import realisation
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal

_SAME_PERIOD = 1e-9  # the share by which two periods may differ through rounding

Method = Literal["backward_euler", "trapezoidal", "forward_euler"]
_PRESENT_SHARE = {"backward_euler": 1.0, "trapezoidal": 0.5, "forward_euler": 0.0}  # of a step's input


class ZeroOrderHold(Block, name="zero_order_hold", symbol="ZOH", example={"period": 1}):
    """y = u as it was at the latest multiple of `period`.

    Args:
        period: the time between two samples. The first is at time 0.

    Ports:
        input: u.
    """

    period: Positive

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.sample(input, self.period)


class DiscreteTf(Block, name="discrete_tf", symbol="G(z)", example={"tf": "0.1/(z - 0.9)", "period": 1}):
    """y = `tf` u at each multiple of `period`, held in between.

    Args:
        tf: a transfer function or a matrix in z; or one in s, with a `method`.
        period: the time between two samples. The first is at time 0.
        method: how to discretise a `tf` in s: `zoh` or `tustin`.

    Ports:
        input: u.
    """

    tf: TransferFunction
    period: Positive
    method: Literal["zoh", "tustin"] | None = None

    def __post_init__(self) -> None:
        own = getattr(self.tf, "dt", None)  # of a system from python-control or SciPy; True if it is open
        both_known = own is not True and not isinstance(self.period, str)
        if own and both_known and abs(own - self.period) > _SAME_PERIOD * own:
            raise refusal(f"the system's own period is {own:g}, not {self.period:g}", f"Give period={own:g}.")
        super().__post_init__()

    def check(self) -> Iterator[Finding]:
        if self.method is None and self.tf.variable == "s" and not self.tf.is_constant:
            yield Finding(f"{self.tf} is in s", "Write it in z, or set 'method' to zoh or tustin.")

    def lower(self, net: Network, input: Signal) -> Signal:
        tf, lag = discretise_apart(self.tf, self.period, self.method) if self.method else (self.tf, 0)
        return realisation.sampled(net, tf, net.sample(input, self.period), self.period, lag)

    def describe_face(self) -> Face:
        return Face(caption=f"every {self.period:.4g}", formula=self.tf)

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        is_matrix = isinstance(self.tf, TransferMatrix)
        return SampledMatrix(self.tf, self.period, self.method) if is_matrix else None  # type: ignore[arg-type]


class DiscretePid(Pid, name="discrete_pid", symbol="PID", example={"kc": 1, "tau_i": 10, "period": 1}):
    """The `pid`, computed every `period` with s = (1 - 1/z)/period, and held in between.

    Anti-windup compares the last demand with what was applied just before the present sample, and a
    tau_t below the period counts as the period.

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
        period: the time between two samples. The first is at time 0.
        algorithm: `position` computes the whole output. `velocity` adds each change to the value that was
            last applied, so it has no other anti-windup.
        integral_method: how the integral term is summed. 1/s is period z/(z - 1) for `backward_euler`,
            period (z + 1)/(2 (z - 1)) for `trapezoidal` and period/(z - 1) for `forward_euler`.
        filter_method: the same for a derivative term that has a `derivative_filter`. With `forward_euler`
            that must be above half the period, or the term is unstable.
        limit_test: the sample at which anti-windup tests the block's own limits and `kt` acts: the `last`,
            or the `present` one before its integral term has moved. For `forward_euler` they are the same.

    Ports:
        input: e, the error r - y.
        applied: u, the input that reaches the plant. Without it, u is the block's own limited output.
        setpoint: r, which a weight other than 1 needs.
        manual: the controller is in manual while this is 0.5 or more. The integral term then tracks the
            output, so the return to automatic is bumpless.
        manual_output: the output in manual. Without it, the output stays where it was.
        reset: puts the integral term and the lag on the derivative term back to their starting values.
    """

    period: Positive = field(kw_only=True)
    algorithm: Literal["position", "velocity"] = "position"
    integral_method: Method = field(default="backward_euler", kw_only=True)
    filter_method: Method = field(default="backward_euler", kw_only=True)
    limit_test: Literal["last", "present"] = field(default="last", kw_only=True)

    def check(self) -> Iterator[Finding]:
        yield from super().check()
        if self.algorithm != "velocity":
            return
        if self.anti_windup or self.tau_t:
            yield Finding("the velocity algorithm cannot wind up", "Leave out 'anti_windup' and 'tau_t'.")
        if self.kb is not None or self.kt is not None or self.limit_test != "last":
            cause = "the velocity algorithm sets out from the value that was last applied"
            yield Finding(cause, "Leave out 'kb', 'kt' and 'limit_test'.")

    def _calculus(self, net: Network) -> Calculus:
        return Sampled(net, self.period, _PRESENT_SHARE[self.filter_method])

    def _integral_term(
        self, net: Network, outputs: Outputs, direct: Signal, reset: Signal | None
    ) -> IntegralTerm:
        share = _PRESENT_SHARE[self.integral_method]
        if self.limit_test == "last" or not share:
            return SampledIntegral(net, outputs, self._bounds(), reset, self.period, share)
        term = PresentIntegral(net, outputs, self._bounds(), reset, self.period, share)
        term.test_limits(direct, Bounds(self.min, self.max))
        return term

    def _default_scheme(self) -> str:
        return "back_calculation" if self.algorithm == "velocity" else super()._default_scheme()

    def _tracking_time(self, scheme: str) -> float | None:
        time = self.period if self.algorithm == "velocity" else super()._tracking_time(scheme)
        return time and max(time, self.period)

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        velocity = replace(
            self, algorithm="velocity", anti_windup=None, tau_t=None, kb=None, kt=None, limit_test="last"
        )
        return {**Pid.describe_schemes(replace(self, algorithm="position")), "velocity": velocity}

    def describe_wanted_ports(self) -> Collection[str]:
        ports = super().describe_wanted_ports()
        return {*ports, "applied"} if self.algorithm == "velocity" else ports

    def describe_face(self) -> Face:
        face = super().describe_face()
        return face | Face(values={**face["values"], "T": self.period})
