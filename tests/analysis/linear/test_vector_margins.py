"""The linear analyses of vector loops, against NumPy on the matrices in closed form."""

import json

import numpy as np
import pytest
from matrix_plants import WOOD_BERRY, ZHENG, lag, matrix
from scipy.optimize import brentq, minimize_scalar

import imcblocks as ib
from imcblocks import exp, s, z
from imcblocks.lti.elimination import Elimination
from imcblocks.views import responses, tables

KC, TAU_I = np.array([0.375, -0.075]), np.array([8.29, 23.6])
W, UNIT = np.geomspace(1e-3, 10, 3000), np.eye(2)


def loop(plant, controller, model=None, **parameters):
    diagram = ib.Diagram(parameters={"G": plant, **parameters}, until=100)
    diagram.add("r", ib.Step(size=[1.0] * plant.shape[0]))
    diagram.add("u", controller, "r - y" if model is None else "r - y + m")
    diagram.add("y", ib.Plant("G"), "u")
    if model is not None:
        diagram.add("m", ib.InternalModel(model), "u")
    return diagram


def column(w):
    """Wood and Berry's, written out."""
    at = 1j * np.asarray(w)[..., None, None]
    gains, lags, delays = [[12.8, -18.9], [6.6, -19.4]], [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]]
    return gains * np.exp(-at * delays) / (at * lags + 1)


def pi(w):
    return UNIT * KC * (1 + 1 / (1j * np.asarray(w)[..., None, None] * TAU_I))


def peak(response, w=W):
    def height(x):
        return np.linalg.svd(response(x), compute_uv=False)[..., 0]

    k = np.clip(np.argmax(height(w)), 1, len(w) - 2)
    found = minimize_scalar(lambda x: -height(x), bounds=w[[k - 1, k + 1]], options={"xatol": 1e-10})
    return max(-found.fun, height(w).max())


def assert_margins(found, open_loop, w=W):
    """Loop i alone is 1/S_ii - 1."""

    def sensitivity(x):
        return np.linalg.inv(UNIT + open_loop(x))

    def alone(x, i):
        return 1 / sensitivity(x)[..., i, i] - 1

    def roots(function):
        return np.array([brentq(function, w[k], w[k + 1]) for k in np.flatnonzero(np.diff(function(w) > 0))])

    assert found.ms == pytest.approx(peak(sensitivity, w), rel=1e-7)
    assert found.mt == pytest.approx(peak(lambda x: UNIT - sensitivity(x), np.append(1e-8, w)), rel=1e-7)
    for i, own in enumerate(found.loops.values()):
        real = alone(roots(lambda x, i=i: alone(x, i).imag), i).real
        assert own.gain == pytest.approx(min(-1 / real[real < 0], key=lambda k: abs(np.log(k))), rel=1e-7)
        angles = np.angle(-alone(roots(lambda x, i=i: abs(alone(x, i)) - 1), i), deg=True)
        assert own.phase == pytest.approx(min(angles, key=abs), rel=1e-7)


BLT = loop(WOOD_BERRY, ib.Pid(kc=KC, tau_i=TAU_I))


def test_a_vector_has_the_peak_singular_values_and_the_worst_of_its_loops():
    found = ib.margins(BLT)
    assert found.stable and found.at == "y" and list(found.loops) == ["y.1", "y.2"]
    assert_margins(found, lambda w: column(w) @ pi(w))
    first, second = found.loops.values()
    assert (found.gain, found.phase, found.delay) == (second.gain, first.phase, first.delay)
    assert (found.phase_crossover, found.gain_crossover) == (second.phase_crossover, first.gain_crossover)
    assert found.worst == {"gain": "y.2", "phase": "y.1", "delay": "y.1"}
    assert ib.margins(BLT, "y.2") == second
    assert second.ms == pytest.approx(ib.margins(ib.load("wood-berry"), "bottom").ms, rel=1e-9)


def test_the_cut_may_be_at_the_inputs_or_round_a_bare_matrix():
    assert_margins(ib.margins(BLT, "u"), lambda w: pi(w) @ column(w))
    controller = matrix([KC[0] * (1 + 1 / (TAU_I[0] * s)), 0], [0, KC[1] * (1 + 1 / (TAU_I[1] * s))])
    found = ib.margins(WOOD_BERRY * controller)
    assert found.stable
    assert_margins(found, lambda w: column(w) @ pi(w))


def test_a_matrix_by_itself():
    assert ib.is_stable(WOOD_BERRY) and not ib.is_stable({"matrix": [["1/(s + 1)", "1/(s - 1)"]]})
    assert ib.is_stable(matrix([1 / (z - 0.5), 1], [0, 1 / z])) and not ib.is_stable(matrix([1 / (z - 2), 1]))
    assert ib.margins(matrix([0.5 / (z - 1), 0.1 / z], [0, 0.25 / (z - 1)])).gain == pytest.approx(4)
    np.testing.assert_allclose(ib.frequency_response(WOOD_BERRY, w=W).values, column(W), rtol=1e-10)
    with pytest.raises(ib.DiagramError, match="1 by 2 matrix, so its outputs cannot be fed back"):
        ib.margins(matrix([lag(1, 1), lag(1, 2)]))


def decoupled(w):
    """The perfect model's closed loop, for lam = 4 and 6."""
    at = 1j * np.asarray(w)[..., None, None]
    return UNIT * np.exp(-at * [1, 3]) / (at * [4, 6] + 1)


DECOUPLER = ib.Tf(ib.imc_design(WOOD_BERRY, [4, 6]).q)


def test_a_decoupler_with_dead_time_in_its_own_feedback():
    diagram = loop(WOOD_BERRY * matrix([1.2, 0], [0, 0.8]), DECOUPLER, WOOD_BERRY)

    def open_loop(w):
        controller = np.linalg.solve(column(w), decoupled(w) @ np.linalg.inv(UNIT - decoupled(w)))
        return column(w) * [1.2, 0.8] @ controller

    assert_margins(found := ib.margins(diagram), open_loop)
    assert found.stable


def test_its_stability_ends_where_the_scalar_loops_say():
    # With the plant k G, the loops stay apart, and the second has 1 + (k - 1) exp(-3 s)/(6 s + 1) = 0.
    w = brentq(lambda w: 3 * w + np.arctan(6 * w) - np.pi, 0.1, 1)
    edge, diagram = 1 + float(np.hypot(1, 6 * w)), loop(WOOD_BERRY, DECOUPLER, WOOD_BERRY)
    assert ib.robust_stability(diagram, [0.999 * edge * WOOD_BERRY, f"{1.001 * edge}*G"]) == [True, False]
    assert ib.robust_stability(diagram, WOOD_BERRY) == [True]
    with pytest.raises(ib.DiagramError, match="no such matrix"):
        ib.robust_stability(diagram, ["1/(s + 1)"])


@pytest.mark.parametrize("echo", [0.98, 1.02])
def test_the_echoes_within_an_inverse_count_though_the_outputs_hide_them(echo):
    plant = matrix([(1 - echo * exp(-s)) / (s + 1), 0], [0, lag(1, 1)])
    assert ib.is_stable(loop(plant, ib.Tf(plant**-1 / (5 * s + 1)), plant)) == (echo < 1)


def test_what_a_decoupler_cancels_is_zero():
    diagram = loop(WOOD_BERRY, DECOUPLER, WOOD_BERRY)
    found = ib.frequency_response(diagram, "r", "y", W[::300])
    np.testing.assert_allclose(found.values, decoupled(found.w), rtol=1e-9, atol=0)
    np.testing.assert_allclose(found.phase[:, 1, 1], -np.degrees(3 * found.w + np.arctan(6 * found.w)))
    assert not ib.frequency_response(diagram, "r.1", "y.2", [0.1]).values.any()
    step, ramp = ib.offset(diagram, "r", "r - y")
    assert not step.any() and ramp == pytest.approx(np.diag([5, 9]))


@pytest.mark.parametrize("period", [None, 0.5])
@pytest.mark.parametrize("lam", [(7.3, 11.9), (23.1, 4.7), (13.7, 17.3)])
def test_an_ill_conditioned_model_and_its_inverse_make_no_false_slow_mode(lam, period):
    plant = matrix([lag(1, 75), lag(1, 75)], [lag(1, 75), lag(1.01, 75)])
    diagram = loop(plant * exp(-2 * s), ib.ImcQ(model=plant, lam=lam, period=period), plant)
    step, ramp = ib.offset(diagram, "r", "r - y")
    lags = np.add(lam, (period or 0) / 2)  # a hold lags by half a period, but for terms in period/75
    assert not step.any() and ramp == pytest.approx(np.diag(lags), abs=1e-3 if period else 1e-6)


def test_a_fast_loop_beside_a_slow_one():
    plant = matrix([lag(1, 0.01, 0.002), lag(0.3, 200, 8)], [lag(0.4, 100, 5), lag(1, 300, 10)])
    controller = matrix([2 + 200 / s, 0], [0, 1 + 1 / (300 * s)])
    found = ib.margins(loop(plant, ib.Tf(controller)), "y.1")
    # So far up, only 200 exp(-0.002 s)/s is left of the first loop, within a millionth.
    assert found.gain == pytest.approx(np.pi / 0.004 / 200, rel=1e-5)


def test_responses_and_offsets_are_matrices():
    found = ib.analyze(BLT, w=W[::100])
    w = found.loop.w
    closed = np.linalg.inv(UNIT + column(w) @ pi(w))
    np.testing.assert_allclose(found.sensitivity.values, closed, atol=1e-10)
    np.testing.assert_allclose(found.complementary.values, UNIT - closed, atol=1e-10)
    np.testing.assert_allclose(found.load.singular_values, np.linalg.svdvals(closed @ column(w)), rtol=1e-8)
    np.testing.assert_allclose(found.loops["y.2"].values, 1 / closed[:, 1, 1] - 1, rtol=1e-8)
    np.testing.assert_allclose(
        ib.frequency_response(BLT, "r.2", "r - y", w).values, closed[:, :, 1:], atol=1e-10
    )
    assert not any(offset.step.any() for offset in found.offsets.values())
    assert found.offsets["load"].ramp == pytest.approx(-np.diag(TAU_I / KC))
    assert found.offsets["set point"].ramp == pytest.approx(np.linalg.inv(column(0).real * KC / TAU_I))
    assert ib.analyze(BLT, "y.2", w).offsets["load"].ramp == pytest.approx(-np.diag(TAU_I / KC)[1:])
    assert "- y.2 alone" in str(found) and "the gain margin at y.2" in str(found)
    assert json.loads(tables.of_analysis(found).json())["loops"][0]["offsets"]["load"]["step"] == [[0, 0]] * 2
    size, _, _, singular = responses.of_analysis(found).panels
    assert [curve.label for curve in size.curves[:2]] == ["loop at y.1", "loop at y.2"]
    np.testing.assert_allclose(singular.curves[0].y, np.linalg.svdvals(closed)[:, 0], rtol=1e-8)
    assert responses.bode("", [found.load]).panels[0].y_label == "singular values"
    first, _, second, *_ = responses.nyquist(found.loop).panels[0].curves
    np.testing.assert_allclose(first.x + second.x, np.einsum("kii->k", column(w) @ pi(w)).real, atol=1e-9)


def test_lam_for_ms_keeps_the_proportions_of_a_list():
    # The loops are apart, and S = 1 - exp(-theta s)/(lam s + 1) depends on lam/theta alone.
    plant = matrix([lag(1, 1, 1), 0], [0, lag(1, 1, 3)])
    diagram = loop(plant, ib.ImcQ(model="G", lam="lam"), plant, lam=[1, 2])
    ratio = brentq(lambda lam: abs(1 - np.exp(-1j * W) / (1j * lam * W + 1)).max() - 1.5, 0.1, 2)
    assert ib.lam_for_ms(diagram, 1.5) == pytest.approx((1.5 * ratio, 3 * ratio), rel=1e-4)
    assert ib.lam_for_ms(diagram, 1.5, parameter="lam.1", at="y.1") == pytest.approx(ratio, rel=1e-4)


@pytest.mark.parametrize("at", ["y", "u"])
def test_a_sampled_vector_loop(at):
    period, pole, gains = 5.0, np.exp(-0.05), np.array([[0.4, 0.5], [0.1, 0.3]])
    diagram = loop(ZHENG * exp(-period * s), ib.DiscreteTf(1 / z, period))
    diagram.add("e", ib.Gain(gains), "r - y")
    diagram.replace("u", input="e")

    def open_loop(w):
        shift = np.exp(1j * np.asarray(w)[..., None, None] * period)
        plant = np.array([[40, -50], [-30, 40]]) * (1 - pole) / (shift - pole) / shift**2
        return plant @ gains if at == "y" else gains @ plant

    found, w = ib.analyze(diagram, at), np.linspace(1e-9, np.pi / period, 2000)
    assert found.margins.period == period
    np.testing.assert_allclose(found.loop.values, open_loop(found.loop.w), rtol=1e-8, atol=1e-12)
    assert found.margins.ms == pytest.approx(peak(lambda x: np.linalg.inv(UNIT + open_loop(x)), w), rel=1e-7)
    expected = np.linalg.inv(UNIT + np.array([[40, -50], [-30, 40]]) @ gains)
    assert found.offsets["set point"].step == pytest.approx(expected)


def test_sensors_before_the_samplers_leave_each_loop_as_it_is_alone():
    diagram = loop(WOOD_BERRY, ib.DiscretePid(kc=KC / [1, 10], tau_i=TAU_I, period=1))
    diagram.add("seen", ib.Tf([lag(1, 0.5), lag(10, 2)]), "y")
    diagram.replace("u", input="r - seen")
    found = ib.analyze(diagram, "y", W[:2000:200])
    for k, own in enumerate(found.loops.values()):
        np.testing.assert_allclose(found.sensitivity.values[:, k, k], 1 / (1 + own.values), rtol=1e-7)
    diagram.replace("seen", ib.Tf(matrix([lag(1, 0.5), lag(1, 1)], [0, lag(10, 2)])))
    with pytest.raises(ib.DiagramError, match=r"no single .* of frequency comes back"):
        ib.margins(diagram, "y")


def test_a_process_wired_from_blocks_keeps_its_own_feedback():
    a, diagram = np.array([[-1, 0.5], [0.2, -2]]), ib.Diagram()
    diagram.add("u", ib.Pid(kc=[2, 3], tau_i=1), "-x")
    diagram.add("back", ib.Gain(a), "x")
    diagram.add("x", ib.Integrator(), "back + u")
    at = 1j * W[::300, None, None]
    expected = np.linalg.inv(at * UNIT - a) * [2, 3] * (1 + 1 / at)
    np.testing.assert_allclose(ib.analyze(diagram, "x", W[::300]).loop.values, expected, rtol=1e-9)


def test_sparse_elimination_is_the_dense_solution_or_says_that_it_is_not():
    random = np.random.default_rng(1)
    weights = random.normal(size=(33, 32)) * (random.random((33, 32)) < 0.1)
    weights[0], weights[0, 0] = 0, 1
    factors = np.exp(1j * random.normal(size=(20, 30)))
    factors[0, 0] = 1  # which makes that matrix singular
    found = Elimination(weights, 30)(lambda k: (factors[k], np.ones((len(k), 30))), np.arange(20))
    assert found.is_trusted.tolist() == [False] + [True] * 19
    dense = np.eye(30) - factors[1:, :, None] * weights[:30, :30]
    solved = np.linalg.solve(dense, factors[1:, :, None] * weights[:30, 30:])
    np.testing.assert_allclose(found.rest[1:], weights[30:, 30:] + weights[30:, :30] @ solved, atol=1e-9)
    np.testing.assert_allclose(np.exp(found.log_determinant[1:]), np.linalg.det(dense), rtol=1e-9)
