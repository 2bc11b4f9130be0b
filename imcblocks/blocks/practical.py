"""The IMC controller that needs no model, only the reading of a step response."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from imcblocks.blocks.base import Block, Scheme
from imcblocks.blocks.settings import NonNegative, OneToThree, Positive
from imcblocks.design import practical
from imcblocks.errors import Finding, refusal
from imcblocks.lti.transfer import s, z
from imcblocks.model import realisation
from imcblocks.model.network import Network
from imcblocks.model.primitives import Start
from imcblocks.model.signal import Signal


class PracticalImc(
    Block, name="practical_imc", symbol="IMC", example={"gain": 1, "delay": 1, "transient_time": 40}
):
    """Cirtoaje and Baiesu's controller, from the `gain`, `delay` and `transient_time` of a step response.

        v = bias + q (e + p (u - bias))

    The model p is the gain and the dead time with one or two lags. The inner controller q inverts one
    or two lags.

    Args:
        gain: the plant's steady-state gain.
        delay: the plant's dead time.
        transient_time: the time that the plant's step response takes to settle, after the dead time.
        algorithm: with 1, the model is one lag of transient_time/4; with 2 and 3, two lags of
            transient_time/6. q inverts one lag with 1 and 2, and two with 3.
        tuning_gain: the first move of q over its last.
        overshoot: that of the plant's step response, as 0.36 for 36%. The model's gain is raised by the
            factor 1 + 2 sqrt(overshoot).
        reference_filter: the time constant of a lag on r; 0 for none.
        period: makes it sampled, by their equations 25 to 27, with the delay rounded down to whole
            periods. By default it is continuous.
        bias: the output at the operating point.

    Ports:
        input: e, the error r - y.
        applied: u, the input that reaches the plant. Without it, the model is fed the block's own output.
        setpoint: r, which a `reference_filter` needs.
    """

    role = "controller"
    gain: float
    delay: NonNegative
    transient_time: Positive
    algorithm: OneToThree = 2
    tuning_gain: Positive = 1.0
    overshoot: NonNegative = 0.0
    reference_filter: NonNegative = 0.0
    period: Positive | None = None
    bias: float = 0.0

    def check(self) -> Iterator[Finding]:
        if not self.gain:
            yield Finding("its gain is 0", "Give the plant's steady-state gain.")

    def lower(
        self, net: Network, input: Signal, applied: Signal | None = None, setpoint: Signal | None = None
    ) -> Signal:
        gain, period, output = practical.model_gain(self.gain, self.overshoot), self.period, net.reserve()
        model, q = practical.model_and_controller(
            self.algorithm, gain, self.delay, self.transient_time, self.tuning_gain, period
        )
        if self.reference_filter:
            if setpoint is None:
                raise refusal("it has a reference filter but no set point", "Wire it, as in setpoint: r.")
            change = setpoint - net.add(Start((setpoint - input,)))
            input += net.transfer(1 / (self.reference_filter * s + 1), change) - change
        fed = (applied or output) - self.bias
        if period is None:
            return net.define(output, self.bias + net.transfer(q, input + net.transfer(model, fed)))
        predicted = realisation.sampled(net, model * z, net.previous(fed, period), period)
        demand = realisation.sampled(net, q, net.sample(input, period) + predicted, period)
        return net.define(output, self.bias + demand)

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        return {"imc_demand": Scheme(applied=False), "imc_applied": Scheme(applied=True)}
