"""The controllers of Internal Model Control, and their classical counterparts."""

from __future__ import annotations

from collections.abc import Iterator

from imcblocks.blocks.base import Block
from imcblocks.blocks.settings import Count, Positive
from imcblocks.design import imc
from imcblocks.errors import Finding
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal


class ImcQ(Block, name="imc_q"):
    """The IMC controller q = q~ f, with f = 1/(`lam` s + 1)^`order`; without `lam`, the bare inverse q~.

    q~ inverts `model` without its dead time and its right-half-plane zeros. The `factorisation`
    `iae` drops those zeros, and `ise` mirrors them. By default, `order` is the least that makes q
    proper, and at least 1. `lead` is as in `imc_filter`.
    """

    role = "controller"
    model: TransferFunction
    lam: Positive | None = None
    order: Count | None = None
    factorisation: imc.Factorisation = "iae"
    lead: tuple[float, ...] = ()

    def check(self) -> Iterator[Finding]:
        if self.lam is None and (self.order is not None or self.lead):
            yield Finding(
                "it has filter settings but no 'lam'", "Give 'lam', or leave out 'order' and 'lead'."
            )

    def lower(self, net: Network, input: Signal) -> Signal:
        _warn_if_unstable(net, self.model)
        return net.transfer(imc.imc_q(self.model, self.lam, self.order, self.factorisation, self.lead), input)


class ImcFilter(Block, name="imc_filter"):
    """The IMC filter f = (1 + b1 s + b2 s^2 + ...)/(`lam` s + 1)^`order`, where `lead` lists b1, b2, ..."""

    lam: Positive
    order: Count = 1
    lead: tuple[float, ...] = ()

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.transfer(imc.imc_filter(self.lam, self.order, self.lead), input)


class ClassicalC(Block, name="classical_c"):
    """The classical controller c: `tf` itself, or q/(1 - `model` q) with the dead time exact.

    Give `tf`; or `model` and `q`; or `model` and `lam`, with the other settings of `imc_q`.
    """

    role = "controller"
    tf: TransferFunction | None = None
    model: TransferFunction | None = None
    lam: Positive | None = None
    q: TransferFunction | None = None
    order: Count | None = None
    factorisation: imc.Factorisation = "iae"
    lead: tuple[float, ...] = ()

    def check(self) -> Iterator[Finding]:
        given = [key for key in ("tf", "model", "lam", "q") if getattr(self, key) is not None]
        if given not in (["tf"], ["model", "lam"], ["model", "q"]):
            cause = f"it has {' and '.join(given) or 'no settings'}"
            yield Finding(cause, "Give 'tf' alone, or 'model' and 'lam', or 'model' and 'q'.")
        elif self.lam is None and (self.order is not None or self.lead or self.factorisation != "iae"):
            yield Finding("it has design settings but no 'lam'", "Leave out order, factorisation and lead.")

    def lower(self, net: Network, input: Signal) -> Signal:
        c = self.tf
        if self.model is not None:
            _warn_if_unstable(net, self.model)
            q = self.q or imc.imc_q(self.model, self.lam, self.order, self.factorisation, self.lead)
            c = imc.classical_from_q(self.model, q)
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
        _warn_if_unstable(net, self.model)
        output = net.reserve()
        predicted = net.transfer(self.model.without_delay(), (applied or output) - self.bias)
        error = input + net.delay(predicted, self.model.delay)
        if self.filter is not None:
            error = net.transfer(self.filter, error)
        return net.define(output, self.bias + net.transfer(self.controller, error - predicted))


def _warn_if_unstable(net: Network, model: TransferFunction) -> None:
    if model.is_rational and any(pole.real > 1e-7 * abs(pole) for pole in model.poles()):
        net.warn(
            "its model is unstable, so the loop is internally unstable however well the poles cancel",
            "Use a pid block for an unstable plant.",
        )
