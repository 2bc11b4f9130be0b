"""The coupled forms of the IMC controllers: those that hold a matrix. Their equations are the scalar ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from imcblocks.blocks.base import Block, Face, settings_of
from imcblocks.blocks.calculus import Sampled
from imcblocks.blocks.linear import warn_if_unstable
from imcblocks.blocks.vectors import OUTPUT, Coupled, per_element, require_one
from imcblocks.design import imc, matrix_forms, matrix_imc
from imcblocks.design.inversion import Inversion, columns_times, diagonal, invert
from imcblocks.design.matrix_forms import Split
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti.discretisation import samples
from imcblocks.lti.matrix import TransferMatrix, described
from imcblocks.lti.transfer import TransferFunction
from imcblocks.model import realisation
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal, weighted

Vector = list[Signal]


def coupled(drawn: Block, kind: type[Coupled], *keys: str) -> Coupled | None:
    """A block of this kind with the drawn one's settings. None unless one of the `keys` is a matrix.

    Beside a matrix, one transfer function or a list of them stands for a diagonal matrix.
    """
    settings = {key: getattr(drawn, key) for key in settings_of(kind)}
    matrix = next((settings[key] for key in keys if isinstance(settings[key], TransferMatrix)), None)
    if matrix is None:
        return None
    if findings := list(drawn.check()):
        raise DiagramError(*findings)
    for key in keys:
        if key in ("q1", "q", "controller") and isinstance(settings[key], TransferFunction):
            raise refusal(  # [[1, 2], [3, 4]] is read as (s + 2)/(3 s + 4), which is hardly meant here
                f"'{key}' is the one transfer function {settings[key]:.4g}, but the model is a matrix",
                "Write a matrix of numbers as {matrix: [[1, 2], [3, 4]]}, or a diagonal one as a list.",
            )
        if not isinstance(settings[key], TransferMatrix | None):
            settings[key] = diagonal(per_element(key, settings[key], matrix.shape[0], "output"))
    for key in settings.keys() & {"period", "anti_windup"}:
        require_one(key, settings[key])
    return kind(**settings)


class _Controller(Coupled):
    """Takes a signal for each output of the plant at `input`, and gives one for each of its inputs."""

    role = "controller"

    def shape(self) -> tuple[int, int]:
        """The numbers of the plant's inputs and of its outputs."""
        outputs, inputs = vars(self)["model"].shape
        return inputs, outputs

    def widths(self) -> Mapping[str, int]:
        inputs, outputs = self.shape()
        return {OUTPUT: inputs, "input": outputs} | ({"applied": inputs} if "applied" in self.ports() else {})

    def _face(self, caption: str, symbol: str, matrix: TransferMatrix | None, note: str = "") -> Face:
        period, lam = getattr(self, "period", None), getattr(self, "lam", None)
        face = Face(caption=caption, symbol=symbol, note=note if period is None else f"every {period:.4g}")
        size = "{} \N{MULTIPLICATION SIGN} {}".format(*self.shape())
        face |= Face(text=size) if matrix is None else Face(formula=matrix)
        return face if lam is None else face | Face(values={r"\lambda": lam})


class _Designed(_Controller):
    """Each setting of the design is one value, or a tuple with one for each output."""

    model: Any
    lam: Any
    order: Any
    factorisation: Any
    system_type: Any
    filter: Any
    lead: Any

    def design(self) -> matrix_imc.MatrixImcDesign:
        options = (self.order, self.factorisation, self.system_type, self.filter, self.lead)
        return matrix_imc.design(self.model, self.lam, *options)

    def filters(self) -> list[TransferFunction]:
        """What multiplies each column of the model's stable inverse, to make q."""
        if self.lam is None:
            return [
                1 / factors.invertible
                for factors in matrix_imc.output_factors(self.model, self.factorisation)
            ]
        return [output.q for output in self.design().outputs]

    def q_matrix(self) -> TransferMatrix:
        return columns_times(invert(self.model).inverse, self.filters())

    def q_times(self, net: Network, error: Vector) -> Vector:
        return _inverted(net, invert(self.model), self.filters(), error)

    def split_response(self, net: Network, split: Split, error: Vector, applied: Vector) -> Vector:
        if split.q1 is None:  # (I + q2) q e - q2 u = w + q2 (w - u), with w = q e
            unlimited = self.q_times(net, error)
            return _plus(unlimited, net.transfer_matrix(split.q2, _less(unlimited, applied)))
        forward, back = net.transfer_matrix(split.q1, error), net.transfer_matrix(split.q2, applied)
        return net.transfer_matrix(split.gain, _less(forward, back))


class MatrixImcQ(_Designed):
    period: float | None

    def lower(self, net: Network, input: Vector) -> Vector:
        _warn_if_unstable(net, self.model)
        if self.period is None:
            return self.q_times(net, input)
        sampled, q = Sampled(net, self.period), self.q_matrix()
        return _sampled_response(sampled, "q", q, [sampled.read(error) for error in input])

    def describe_face(self) -> Face:
        return self._face("controller q", "q(s)", self.q_matrix())


class MatrixModifiedImc(_Designed):
    period: float | None
    q1: TransferMatrix | None
    g: TransferMatrix | None

    def lower(self, net: Network, input: Vector, applied: Vector) -> Vector:
        _warn_if_unstable(net, self.model)
        split = matrix_forms.split_q(self.design(), self.q1, self.g)
        if self.period is None:
            return self.split_response(net, split, input, applied)
        return self._every_period(Sampled(net, self.period), split, input, applied)

    def _every_period(self, sampled: Sampled, split: Split, error: Vector, applied: Vector) -> Vector:
        """With q2 = now + earlier/z, and v in the place of the u that is not known yet:

        v = (gain^-1 + now)^-1 (q1 e - earlier u/z)
        """
        forward = [sampled.read(signal) for signal in error]
        if split.q1 is None:
            forward = _sampled_response(sampled, "q", self.design().q, forward)
            forward = _plus(forward, _sampled_response(sampled, "q2", split.q2, forward))
        else:
            forward = _sampled_response(sampled, "q1", split.q1, forward)
        if any(g.delay or not g.is_rational for row in split.q2.rows for g in row):
            raise _not_sampled("q2", "has dead time")
        parts = [[imc.split_at_sample(g, sampled.period) for g in row] for row in split.q2.rows]
        now = np.array([[part[0] for part in row] for row in parts])
        earlier = TransferMatrix(tuple(tuple(part[1] for part in row) for row in parts))
        back = _sampled_response(sampled, "q2", earlier, [sampled.last(signal) for signal in applied])
        gain = np.linalg.inv(np.linalg.inv(split.gain.gain) + now)
        return [weighted(_less(forward, back), row) for row in gain.tolist()]

    def describe_face(self) -> Face:
        return self._face("modified IMC, with q", "q(s)", self.q_matrix())


class MatrixClassicalC(_Designed):
    tf: TransferMatrix | None
    q: TransferMatrix | None
    anti_windup: str | None

    def shape(self) -> tuple[int, int]:
        return super().shape() if self.tf is None else self.tf.shape

    def lower(self, net: Network, input: Vector, applied: Vector | None = None) -> Vector:
        if self.model is not None:
            _warn_if_unstable(net, self.model)
        if self.q is not None:
            matrix_imc.require_fit("q", self.q, self.model)
        require_wired_for(self.anti_windup, bool(applied), self.model is not None)
        if applied is None or self.anti_windup == "none":
            return self._c_times(net, input)
        if self.tf is not None:
            return self.split_response(net, matrix_forms.conditioned(self.tf), input, applied)
        error = _plus(input, net.transfer_matrix(self.model, applied))
        if self.anti_windup == "imc_applied":
            return self.q_times(net, error) if self.q is None else net.transfer_matrix(self.q, error)
        split = (
            matrix_forms.conditioned(self.q) if self.q else matrix_forms.split_q(self.design(), None, None)
        )
        return self.split_response(net, split, error, applied)

    def _c_times(self, net: Network, error: Vector) -> Vector:
        if self.tf is not None:
            return net.transfer_matrix(self.tf, error)
        if self.q is None:  # G q is diagonal, so each output has its own 1/(1 - T)
            integrals, filters = zip(*matrix_forms.classical_parts(self.design()), strict=True)
            return _inverted(net, invert(self.model), filters, list(map(net.transfer, integrals, error)))
        demand = [net.reserve() for _ in self.q.rows]  # v = q (e + G v)
        values = net.transfer_matrix(self.q, _plus(error, net.transfer_matrix(self.model, demand)))
        return list(map(net.define, demand, values))

    def describe_face(self) -> Face:
        scheme = self.anti_windup or "none"
        return self._face(
            "controller c", "c(s)", self.tf, "" if scheme == "none" else scheme.replace("_", " ")
        )


def require_wired_for(anti_windup: str | None, has_applied: bool, has_model: bool) -> None:
    """Refuse a classical controller, scalar or not, that lacks what its scheme needs."""
    if has_applied and anti_windup is None:
        raise refusal("'applied' is wired, but to no end", "Set 'anti_windup', or leave out 'applied'.")
    if anti_windup not in (None, "none") and not has_applied:
        raise refusal("its anti-windup has no limit to act on", "Wire 'applied', as in applied: u.")
    if anti_windup == "imc_applied" and not has_model:
        raise refusal("it has no model to feed", "Give 'model' and 'lam', or use conditioning.")


class MatrixSmithPredictor(_Controller):
    """The undelayed part of a matrix is that of each element, so the controller sees no dead time at all."""

    model: TransferMatrix
    controller: TransferMatrix
    filter: TransferMatrix | None
    bias: float | tuple[float, ...]
    period: float | None

    def lower(self, net: Network, input: Vector, applied: Vector | None = None) -> Vector:
        _warn_if_unstable(net, self.model)
        matrix_imc.require_fit("controller", self.controller, self.model)
        inputs, outputs = self.shape()
        if self.filter is not None and self.filter.shape != (outputs, outputs):
            cause = f"'filter' is {described(self.filter)}, but the model is {described(self.model)}"
            raise refusal(cause, "Give it a row and a column for each of the model's outputs.")
        demand, bias = [net.reserve() for _ in range(inputs)], per_element("bias", self.bias, inputs, "input")
        moves, predicted, error = _less(applied or demand, bias), [], []
        for row, own in zip(self.model.rows, input, strict=True):
            paths = [(net.transfer(g.without_delay(), u), g.delay) for g, u in zip(row, moves, strict=True)]
            predicted.append(self._read(net, sum((path for path, _ in paths), ZERO)))
            error.append(self._read(net, sum((net.delay(*path) for path in paths), own)))
        if self.filter is not None:
            error = self._response(net, "its filter", self.filter, error)
        move = self._response(net, "its controller", self.controller, _less(error, predicted))
        return list(map(net.define, demand, _plus(move, bias)))

    def _read(self, net: Network, signal: Signal) -> Signal:
        return signal if self.period is None else Sampled(net, self.period).read(signal)

    def _response(self, net: Network, name: str, matrix: TransferMatrix, signals: Vector) -> Vector:
        if self.period is None:
            return net.transfer_matrix(matrix, signals)
        return _sampled_response(Sampled(net, self.period), name, matrix, signals)

    def describe_face(self) -> Face:
        return self._face("Smith predictor, with", "c_0(s)", self.controller)


def _inverted(
    net: Network, inversion: Inversion, filters: Sequence[TransferFunction], input: Vector
) -> Vector:
    """W diag(filters) input, with W the model's stable inverse: as a loop if it can be one."""
    form = matrix_forms.looped(inversion)
    leads = [f * lead for f, lead in zip(filters, form.before, strict=True)] if form else []
    if form is None or any(lead.relative_degree < 0 for lead in leads):
        return net.transfer_matrix(columns_times(inversion.inverse, filters), input)
    inner = [net.reserve() for _ in input]
    excess = _less(list(map(net.transfer, leads, input)), net.transfer_matrix(form.loop.feedback, inner))
    defined = map(net.define, inner, net.transfer_matrix(form.loop.gain, excess))
    return list(map(net.transfer, form.after, defined))


def _sampled_response(sampled: Sampled, name: str, matrix: TransferMatrix, signals: Vector) -> Vector:
    """By backward differences, and with each dead time as a whole number of samples."""

    def path(g: TransferFunction, signal: Signal) -> Signal:
        if not g.is_rational:
            raise _not_sampled(name, "has dead times inside its sums")
        lag, excess = samples(g.delay, sampled.period)
        if excess or g.delay < 0:
            raise _not_sampled(name, f"has a dead time of {g.delay:g}, which is no whole number of periods")
        if lag:
            signal = realisation.sampled(sampled.net, TransferFunction(1.0), signal, sampled.period, lag)
        return sampled.transfer(g.without_delay(), signal)

    return [
        sum((path(g, x) for g, x in zip(row, signals, strict=True) if g.scale), ZERO) for row in matrix.rows
    ]


def _not_sampled(name: str, fault: str) -> DiagramError:
    return refusal(
        f"{name} {fault}, so it cannot be computed every period",
        "Leave out 'period', and put a zero_order_hold before or after the controller.",
    )


def _warn_if_unstable(net: Network, model: TransferMatrix) -> None:
    for row in model.rows:
        for element in row:
            warn_if_unstable(net, element)


def _plus(first: Vector, second: Sequence[Signal | float]) -> Vector:
    return [a + b for a, b in zip(first, second, strict=True)]


def _less(first: Vector, second: Sequence[Signal | float]) -> Vector:
    return [a - b for a, b in zip(first, second, strict=True)]
