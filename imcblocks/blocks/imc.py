"""The controllers of Internal Model Control, and their classical counterparts."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Literal, get_args

from imcblocks.blocks import matrix_imc
from imcblocks.blocks.base import Block, Design, Face, Scheme
from imcblocks.blocks.calculus import Sampled, calculus_for
from imcblocks.blocks.linear import warn_if_unstable
from imcblocks.blocks.settings import Count, OneToThree, Positive
from imcblocks.blocks.vectors import Coupled
from imcblocks.design import imc
from imcblocks.design.factorisation import Factorisation, factorise
from imcblocks.design.filters import FilterKind, imc_filter
from imcblocks.errors import Finding
from imcblocks.lti.transfer import TransferFunction, exp, s
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal

_OPTIONS = ("order", "factorisation", "system_type", "filter", "lead")

ClassicalAntiWindup = Literal["none", "imc_applied", "conditioning"]


class _Designed(Block):
    """A controller with the settings of an IMC design.

    Each subclass declares those settings itself, since their order and their defaults differ.
    """

    role = "controller"

    def _q(self) -> TransferFunction:
        own = vars(self)
        if own["lam"] is None:
            return factorise(own["model"], own["factorisation"]).invertible ** -1
        return imc.design(*(own[key] for key in ("model", "lam", *_OPTIONS))).q

    def _options_given(self) -> list[str]:
        return [key for key in _OPTIONS if getattr(self, key) != getattr(type(self), key)]

    def describe_design(self) -> Design:
        return super().describe_design() | Design(options=self._options_given())

    def _imc_schemes(self, modified: Block | None) -> Mapping[str, Block | Scheme]:
        """`modified` is the controller itself, if that is the form that it has."""
        settings = {key: vars(self)[key] for key in ("model", "lam", *_OPTIONS, "period")}
        plain = Scheme(block=ImcQ(**settings), applied=False)
        split = Scheme(block=modified or ModifiedImc(**settings), applied=True, model_input="applied")
        return {
            "imc_demand": plain | Scheme(model_input="demand"),
            "imc_applied": plain | Scheme(model_input="applied"),
            "modified_imc": split if settings["lam"] else Scheme(unfit="it needs the filter f within q"),
        }


class ImcQ(_Designed, name="imc_q", symbol="q", example={"model": "exp(-s)/(10*s + 1)", "lam": 4}):
    """The IMC controller q = q~ f, with f = 1/(`lam` s + 1)^`order`; without `lam`, the bare inverse q~.

    q~ inverts `model` without its dead time and its right-half-plane zeros. For a square matrix, q
    [decouples the outputs](design.md#several-inputs-and-outputs), and the settings of the design may be lists
    with one value for each.

    Args:
        model: the model of the plant: a ratio of polynomials in s with any dead time, or a square matrix.
        lam: the time constant of the filter, and so of the closed loop.
        order: the order of the filter f. By default the least that makes q proper, and at least 1.
        factorisation: what becomes of the model's right-half-plane zeros: `iae` drops them from the
            inverse, and `ise` mirrors them.
        system_type: 1 follows steps without offset, 2 ramps too, and 3 parabolas. Above 1, f gets lead terms.
        filter: the [kind of filter](design.md#filters), whose lead terms cancel slow or unstable poles. By
            default `lee` for an unstable model, and otherwise `conventional`.
        lead: the coefficients of s, s^2, ... in the numerator of f, to give them outright.
        period: computes it every `period`, with s = (1 - 1/z)/period, and holds it in between. By default it
            is continuous.

    Ports:
        input: the set point less the estimate of the disturbance, r - (y - y_model).
    """

    model: TransferFunction
    lam: Positive | None = None
    order: Count | None = None
    factorisation: Factorisation = "iae"
    system_type: OneToThree = 1
    filter: FilterKind | None = None
    lead: tuple[float, ...] = ()
    period: Positive | None = None

    def check(self) -> Iterator[Finding]:
        given = [key for key in self._options_given() if key != "factorisation"]
        if self.lam is None and given:
            yield Finding("it has filter settings but no 'lam'", f"Give 'lam', or leave out '{given[0]}'.")

    def lower(self, net: Network, input: Signal) -> Signal:
        warn_if_unstable(net, self.model)
        calculus = calculus_for(net, self.period)
        return calculus.transfer(self._q(), calculus.read(input))

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return matrix_imc.coupled(self, matrix_imc.MatrixImcQ, "model")

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        return self._imc_schemes(None)

    def describe_face(self) -> Face:
        return _every(self.period) | Face(caption="controller q", formula=self._q(), symbol="q(s)")


class ModifiedImc(
    _Designed, name="modified_imc", symbol="q₁q₂", example={"model": "exp(-s)/(10*s + 1)", "lam": 4}
):
    """v = q1 e - q2 u, with q1/(1 + q2) = q: the anti-windup IMC of Zheng, Kothare and Morari.

    q is that of `imc_q`. By default q1 is q at infinite frequency, which is the conditioning technique.
    For a square matrix, [(I + q2)^-1 q1 = q](design.md#anti-windup-for-a-matrix), and `q1` and `g` may be
    matrices too.

    Args:
        model: the model of the plant: a ratio of polynomials in s with any dead time, or a square matrix.
        lam: the time constant of the filter, and so of the closed loop.
        order: the order of the filter f. By default the least that makes q proper, and at least 1.
        factorisation: what becomes of the model's right-half-plane zeros: `iae` drops them from the
            inverse, and `ise` mirrors them.
        system_type: 1 follows steps without offset, 2 ramps too, and 3 parabolas. Above 1, f gets lead terms.
        filter: the [kind of filter](design.md#filters), whose lead terms cancel slow or unstable poles. By
            default `lee` for an unstable model, and otherwise `conventional`.
        lead: the coefficients of s, s^2, ... in the numerator of f, to give them outright.
        q1: the part of q that acts on e, to give it outright.
        g: another way to give it: q1 = g p0 q, with p0 the model without its dead time. g p0 should be
            minimum phase, and 1 at infinity.
        period: computes it every `period`, with s = (1 - 1/z)/period, and holds it in between. It then reads
            u as it was just before each sample. By default it is continuous.

    Ports:
        input: e, the set point less the estimate of the disturbance, r - (y - y_model).
        applied: u, the input that reaches the plant.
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
    period: Positive | None = None

    def check(self) -> Iterator[Finding]:
        if self.q1 and self.g:
            yield Finding("it has both 'q1' and 'g'", "Leave out one of the two.")

    def lower(self, net: Network, input: Signal, applied: Signal) -> Signal:
        warn_if_unstable(net, self.model)
        q = self._q()
        q1, q2 = imc.split_q(q, self.g * self.model.without_delay() * q if self.g else self.q1)
        if self.period is None:
            return net.transfer(q1, input) - net.transfer(q2, applied)
        sampled, (now, earlier) = Sampled(net, self.period), imc.split_at_sample(q2, self.period)
        forward = sampled.transfer(q1, sampled.read(input))
        return (forward - sampled.transfer(earlier, sampled.last(applied))) / (1 + now)

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return matrix_imc.coupled(self, matrix_imc.MatrixModifiedImc, "model", "q1", "g")

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        return self._imc_schemes(self)

    def describe_face(self) -> Face:
        return _every(self.period) | Face(caption="modified IMC, with q", formula=self._q(), symbol="q(s)")


class ImcFilter(Block, name="imc_filter", symbol="f", example={"lam": 4}):
    """The IMC filter f = (1 + b1 s + b2 s^2 + ...)/(`lam` s + 1)^`order`, where `lead` lists b1, b2, ...

    Args:
        lam: the time constant.
        order: the number of lags.
        lead: the coefficients of s, s^2, ... in the numerator. By default the numerator is 1.

    Ports:
        input: the signal to filter.
    """

    lam: Positive
    order: Count = 1
    lead: tuple[float, ...] = ()

    def lower(self, net: Network, input: Signal) -> Signal:
        return net.transfer(imc_filter(self.lam, self.order, self.lead), input)

    def describe_face(self) -> Face:
        return Face(caption="filter f", formula=imc_filter(self.lam, self.order, self.lead), symbol="f(s)")


class ClassicalC(_Designed, name="classical_c", symbol="c", example={"tf": "(10*s + 1)/(5*s)"}):
    """The classical controller c: `tf` itself, or q/(1 - `model` q) with the dead time exact.

    Give `tf`; or `model` and `q`; or `model` and `lam`, with the other settings of `imc_q`. `tf`, `model`
    and `q` may be matrices, and c is then q (I - `model` q)^-1.

    `anti_windup` compares the demand v with the applied input u:

    - `none`: v = c e, which winds up exactly as IMC does whose model is fed the demand.
    - `imc_applied`: v = c (e + `model` (u - v)), which is IMC whose model is fed u.
    - `conditioning`: v = k e - (k/c - 1) u, with k = c(infinity). With a `model`, this is `modified_imc`.

    Args:
        tf: the controller itself.
        model: the model of the plant, from which c is made.
        lam: the time constant of the filter, to design q from the model.
        q: the IMC controller, to give it outright.
        order: the order of the filter f. By default the least that makes q proper, and at least 1.
        factorisation: what becomes of the model's right-half-plane zeros: `iae` drops them from the
            inverse, and `ise` mirrors them.
        system_type: 1 follows steps without offset, 2 ramps too, and 3 parabolas. Above 1, f gets lead terms.
        filter: the [kind of filter](design.md#filters), whose lead terms cancel slow or unstable poles. By
            default `lee` for an unstable model, and otherwise `conventional`.
        lead: the coefficients of s, s^2, ... in the numerator of f, to give them outright.
        anti_windup: `none`, `imc_applied` or `conditioning`. By default there is none.

    Ports:
        input: e, the error r - y.
        applied: u, the input that reaches the plant, which `anti_windup` needs.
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
    anti_windup: ClassicalAntiWindup | None = None

    def check(self) -> Iterator[Finding]:
        given = [key for key in ("tf", "model", "lam", "q") if getattr(self, key) is not None]
        if given not in (["tf"], ["model", "lam"], ["model", "q"]):
            cause = f"it has {' and '.join(given) or 'no settings'}"
            yield Finding(cause, "Give 'tf' alone, or 'model' and 'lam', or 'model' and 'q'.")
        elif self.lam is None and (options := self._options_given()):
            yield Finding("it has design settings but no 'lam'", f"Leave out '{options[0]}'.")

    def lower(self, net: Network, input: Signal, applied: Signal | None = None) -> Signal:
        if self.model is not None:
            warn_if_unstable(net, self.model)
        matrix_imc.require_wired_for(self.anti_windup, bool(applied), self.model is not None)
        if applied is None or self.anti_windup == "none":
            return net.transfer(self._c(), input)
        if self.model is None:
            gain, feedback = imc.conditioned(self._c())
            return gain * input - net.transfer(feedback, applied)
        q, error = self.q or self._q(), input + net.transfer(self.model, applied)
        if self.anti_windup == "imc_applied":
            return net.transfer(q, error)
        gain, feedback = imc.conditioned(q)
        return gain * error - net.transfer(feedback, applied)

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return matrix_imc.coupled(self, matrix_imc.MatrixClassicalC, "model", "tf", "q")

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        blocks = {name: replace(self, anti_windup=name) for name in get_args(ClassicalAntiWindup)}
        return {**blocks, "none": Scheme(block=replace(self, anti_windup=None), applied=False)}

    def describe_wanted_ports(self) -> Collection[str]:
        return ["applied"] if self.anti_windup else []

    def _c(self) -> TransferFunction:
        return self.tf or imc.uncancelled_c(self.q or self._q(), self.model)  # type: ignore[arg-type]

    def describe_face(self) -> Face:
        symbol = r"\dfrac{q}{1 - \tilde{p}q}" if self.model else "c(s)"
        note = "" if self.anti_windup in (None, "none") else self.anti_windup.replace("_", " ")
        return Face(caption="controller c", formula=self._c(), symbol=symbol, note=note)


class SmithPredictor(
    Block,
    name="smith_predictor",
    symbol="SP",
    example={"model": "exp(-s)/(10*s + 1)", "controller": "(10*s + 1)/(4*s)"},
):
    """v = `bias` + `controller` (`filter` (e + p u) - p0 u), with p the `model` and p0 its undelayed part.

    Args:
        model: the model of the plant, with its dead time. In a matrix, p0 leaves out that of every element.
        controller: the primary controller, designed for the model without its dead time. For a matrix it is a
            matrix too, or a list with one for each pair of an output and an input.
        filter: a filter for robustness. It acts on the set point as well as on the prediction error. By
            default there is none.
        bias: the output at the operating point. It is subtracted from what the model is fed.
        period: computes the controller and the filter every `period`, with s = (1 - 1/z)/period, and holds
            the output in between. The model stays exact. By default it is continuous.

    Ports:
        input: e, the error r - y.
        applied: u, the input that reaches the plant. Without it, the model is fed the block's own output.
    """

    role = "controller"
    model: TransferFunction
    controller: TransferFunction
    filter: TransferFunction | None = None
    bias: float = 0.0
    period: Positive | None = None

    def lower(self, net: Network, input: Signal, applied: Signal | None = None) -> Signal:
        warn_if_unstable(net, self.model)
        output, calculus = net.reserve(), calculus_for(net, self.period)
        predicted = net.transfer(self.model.without_delay(), (applied or output) - self.bias)
        error = calculus.read(input + net.delay(predicted, self.model.delay))
        if self.filter is not None:
            error = calculus.transfer(self.filter, error)
        move = calculus.transfer(self.controller, error - calculus.read(predicted))
        return net.define(output, self.bias + move)

    def describe_coupling(self, wired: Collection[str]) -> Coupled | None:
        return matrix_imc.coupled(self, matrix_imc.MatrixSmithPredictor, "model", "controller", "filter")

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        return {"smith_demand": Scheme(applied=False), "smith_applied": Scheme(applied=True)}

    def describe_face(self) -> Face:
        """As in a textbook: the controller, with p0 (1 - exp(-delay s)) in its feedback."""
        if self.filter is not None or not self.model.delay:
            return Face()
        p0, difference = self.model.without_delay(), 1 - exp(-self.model.delay * s)
        predictor = Face(caption="predictor", formula=p0, factor=difference, symbol=r"\tilde{p}_0")
        primary = Face(caption="controller", formula=self.controller, symbol="c_0(s)", feedback=predictor)
        return _every(self.period) | primary


def _every(period: float | None) -> Face:
    return Face() if period is None else Face(note=f"every {period:.4g}")
