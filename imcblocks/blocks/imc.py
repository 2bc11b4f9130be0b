"""The controllers of Internal Model Control, and their classical counterparts."""

from __future__ import annotations

from collections.abc import Iterator

from imcblocks.blocks.base import Block
from imcblocks.blocks.linear import warn_if_unstable
from imcblocks.blocks.settings import Count, NonNegative, OneToThree, Positive
from imcblocks.design import imc, practical
from imcblocks.design.factorisation import Factorisation, factorise
from imcblocks.design.filters import FilterKind, imc_filter
from imcblocks.errors import Finding, refusal
from imcblocks.lti.transfer import TransferFunction, s, z
from imcblocks.model import realisation
from imcblocks.model.network import Network
from imcblocks.model.primitives import Start
from imcblocks.model.signal import Signal

_OPTIONS = ("order", "factorisation", "system_type", "filter", "lead")


class _Designed(Block):
    """A controller with the settings of an IMC design."""

    role = "controller"

    def _q(self) -> TransferFunction:
        own = vars(self)
        if own["lam"] is None:
            return factorise(own["model"], own["factorisation"]).invertible ** -1
        return imc.design(*(own[key] for key in ("model", "lam", *_OPTIONS))).q

    def _options_given(self, *others: str) -> list[str]:
        keys = [key for key in _OPTIONS if key not in others]
        return [key for key in keys if getattr(self, key) != getattr(type(self), key)]


class ImcQ(_Designed, name="imc_q"):
    """The IMC controller q = q~ f, with f = 1/(`lam` s + 1)^`order`; without `lam`, the bare inverse q~.

    q~ inverts `model` without its dead time and its right-half-plane zeros. The `factorisation`
    `iae` drops those zeros, and `ise` mirrors them. By default, `order` is the least that makes q
    proper, and at least 1. f gets lead terms from `system_type` 2, which tracks ramps, and from a
    [`filter`](design.md#filters) that cancels slow or unstable poles; or outright from `lead`.
    """

    model: TransferFunction
    lam: Positive | None = None
    order: Count | None = None
    factorisation: Factorisation = "iae"
    system_type: OneToThree = 1
    filter: FilterKind | None = None
    lead: tuple[float, ...] = ()

    def check(self) -> Iterator[Finding]:
        if self.lam is None and (given := self._options_given("factorisation")):
            yield Finding("it has filter settings but no 'lam'", f"Give 'lam', or leave out '{given[0]}'.")

    def lower(self, net: Network, input: Signal) -> Signal:
        warn_if_unstable(net, self.model)
        return net.transfer(self._q(), input)


class ModifiedImc(_Designed, name="modified_imc"):
    """v = q1 e - q2 u, with q1/(1 + q2) = q: the anti-windup IMC of Zheng, Kothare and Morari.

    The input e is that of `imc_q`, whose settings give q, and u is the port `applied`. By default q1 is
    q at infinite frequency, which is the conditioning technique. Or give `q1`; or `g`, for which
    q1 = g p0 q, with p0 the undelayed `model`. g p0 should be minimum phase, and 1 at infinity.
    """

    model: TransferFunction
    lam: Positive
    order: Count | None = None
    factorisation: Factorisation = "iae"
    system_type: OneToThree = 1
    filter: FilterKind | None = None
    lead: tuple[float, ...] = ()
    q1: TransferFunction | None = None
    g: TransferFunction | None = None

    def check(self) -> Iterator[Finding]:
        if self.q1 and self.g:
            yield Finding("it has both 'q1' and 'g'", "Leave out one of the two.")

    def lower(self, net: Network, input: Signal, applied: Signal) -> Signal:
        warn_if_unstable(net, self.model)
        q = self._q()
        q1, q2 = imc.split_q(q, self.g * self.model.without_delay() * q if self.g else self.q1)
        return net.transfer(q1, input) - net.transfer(q2, applied)


class ImcFilter(Block, name="imc_filter"):
    """The IMC filter f = (1 + b1 s + b2 s^2 + ...)/(`lam` s + 1)^`order`, where `lead` lists b1, b2, ..."""

    lam: Positive
    order: Count = 1
    lead: tuple[float, ...] = ()

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.transfer(imc_filter(self.lam, self.order, self.lead), input)


class ClassicalC(_Designed, name="classical_c"):
    """The classical controller c: `tf` itself, or q/(1 - `model` q) with the dead time exact.

    Give `tf`; or `model` and `q`; or `model` and `lam`, with the other settings of `imc_q`.
    """

    tf: TransferFunction | None = None
    model: TransferFunction | None = None
    lam: Positive | None = None
    q: TransferFunction | None = None
    order: Count | None = None
    factorisation: Factorisation = "iae"
    system_type: OneToThree = 1
    filter: FilterKind | None = None
    lead: tuple[float, ...] = ()

    def check(self) -> Iterator[Finding]:
        given = [key for key in ("tf", "model", "lam", "q") if getattr(self, key) is not None]
        if given not in (["tf"], ["model", "lam"], ["model", "q"]):
            cause = f"it has {' and '.join(given) or 'no settings'}"
            yield Finding(cause, "Give 'tf' alone, or 'model' and 'lam', or 'model' and 'q'.")
        elif self.lam is None and (options := self._options_given()):
            yield Finding("it has design settings but no 'lam'", f"Leave out '{options[0]}'.")

    def lower(self, net: Network, input: Signal) -> Signal:
        c = self.tf
        if self.model is not None:
            warn_if_unstable(net, self.model)
            c = imc.uncancelled_c(self.q or self._q(), self.model)
        return net.transfer(c, input)  # type: ignore[arg-type]


class SmithPredictor(Block, name="smith_predictor"):
    """v = `bias` + `controller` (`filter` (e + p u) - p0 u), with p the `model` and p0 its undelayed part.

    The input e is r - y. The model's input u is the port `applied`, or else the block's own output,
    less `bias`. The robustness `filter` acts on the set point as well as on the prediction error.
    """

    role = "controller"
    model: TransferFunction
    controller: TransferFunction
    filter: TransferFunction | None = None
    bias: float = 0.0

    def lower(self, net: Network, input: Signal, applied: Signal | None = None) -> Signal:
        warn_if_unstable(net, self.model)
        output = net.reserve()
        predicted = net.transfer(self.model.without_delay(), (applied or output) - self.bias)
        error = input + net.delay(predicted, self.model.delay)
        if self.filter is not None:
            error = net.transfer(self.filter, error)
        return net.define(output, self.bias + net.transfer(self.controller, error - predicted))


class PracticalImc(Block, name="practical_imc"):
    """Cirtoaje and Baiesu's controller, from the `gain`, `delay` and `transient_time` of a step response.

    The input is r - y. The model is one lag of transient_time/4 (`algorithm` 1) or two of
    transient_time/6 (2 and 3). The inner controller inverts one lag (1 and 2) or two (3), and its first
    move is `tuning_gain` times its last. For a plant with an `overshoot` (0.36 for 36%), the model's gain
    is raised by the factor 1 + 2 sqrt(overshoot). `reference_filter` is the time constant of a lag on r,
    which must then be at the port `setpoint`.

    With a `period` it is sampled, by their equations 25 to 27, with the delay rounded down to whole
    periods. The model is fed the port `applied`, or else the block's own output, less `bias`.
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
