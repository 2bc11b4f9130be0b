"""The IMC and classical controllers of a matrix, against closed forms and an independent solver."""

import numpy as np
import pytest
from cases.solver import solve
from helpers import assert_close, times, wire
from matrix_plants import KNOWN, OGUNNAIKE_RAY, SHARED_ZERO, WOOD_BERRY, ZHENG, lag, matrix
from scipy import signal

import imcblocks as ib
from imcblocks import s

SLOW_INPUT = KNOWN["a slow input"].model
STEPS = ib.Step(time=[0, 4], size=[1, -0.5])


def step_response(numerator, denominator, t):
    """By SciPy's realisation and the matrix exponential; 0 before time 0."""
    from scipy.linalg import expm

    a, b, c, _ = signal.tf2ss(numerator, denominator)
    return (c @ np.linalg.solve(a, (expm(np.maximum(t, 0)[:, None, None] * a) - np.eye(len(a))) @ b)).ravel()


@pytest.mark.parametrize("known", KNOWN.values(), ids=KNOWN)
def test_each_output_follows_its_own_set_point_alone(known):
    count, t = len(known.delays), times(60, 60)
    lams, starts = 2.0 + np.arange(count), 7.0 * np.arange(count)
    result = ib.imc_loop(known.model, lam=lams, setpoint=ib.Step(time=starts)).simulate(t=t)
    for j, zeros in enumerate(known.zeros or [()] * count):
        kept = np.atleast_1d(np.poly(zeros).real)
        lags = (np.poly1d([lams[j], 1]) ** known.orders[j]).coeffs
        assert_close(
            result["y"][:, j], step_response(kept / kept[-1], lags, t - starts[j] - known.delays[j]), 1e-6
        )


@pytest.mark.parametrize("name", ["a zero that both outputs take", "a zero inside sums with dead times"])
def test_no_unstable_mode_is_left_to_grow(name):
    """A mode at s = 0.5 would grow by e^500 in this time."""
    model = KNOWN[name].model
    result = ib.imc_loop(model, lam=3, setpoint=[1, -2]).simulate(t=[1000])
    assert result["u"][-1] == pytest.approx(np.linalg.solve(model.gain, [1, -2]), rel=1e-6)


def test_the_inputs_of_the_decoupled_column():
    """With each path as a state and w the filtered set points, decoupling says

        g11(t) + g12(t - 2) = w1(t),    g21(t - 4) + g22(t) = w2(t),

    whose derivatives give u1 and u2.
    """

    def u1(now):
        return (16.7 * (rates["w1"](now) - earlier("g12", now, 2)) + now.g11) / 12.8

    def u2(now):
        return (14.4 * (rates["w2"](now) - earlier("g21", now, 4)) + now.g22) / -19.4

    def earlier(state, now, delay):
        return rates[state](now.before(delay)) if now.side > delay else 0.0

    rates = {
        "w1": lambda now: (now.step() - now.w1) / 4,
        "w2": lambda now: (-0.5 * now.step(4) - now.w2) / 6,
        "g11": lambda now: (12.8 * u1(now) - now.g11) / 16.7,
        "g12": lambda now: (-18.9 * u2(now) - now.g12) / 21,
        "g21": lambda now: (6.6 * u1(now) - now.g21) / 10.9,
        "g22": lambda now: (-19.4 * u2(now) - now.g22) / 14.4,
    }
    t = times(16, 50)
    expected = solve(rates, 16, delays=[2], steps=[4]).sample(t, u1=u1, u2=u2)
    result = ib.imc_loop(WOOD_BERRY, lam=[4, 6], setpoint=STEPS).simulate(t=t)
    assert_close(result["u"], np.column_stack([expected["u1"], expected["u2"]]))


def imc(model, controller, limits=None):
    """The plant has more gain than the model, so that the feedback has work to do."""
    return ib.imc_loop(1.1 * model, model, q=controller, setpoint=STEPS, limits=limits)


def classical(model, controller, limits=None):
    return ib.classical_loop(1.1 * model, controller, setpoint=STEPS, limits=limits)


def assert_same_inputs(first, second):
    t = times(20, 70)
    assert_close(first.simulate(t=t)["u"], second.simulate(t=t)["u"], 1e-6)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (WOOD_BERRY, {}),
        (WOOD_BERRY, {"q1": matrix([0.3, 0.1], [0, -0.2])}),
        (WOOD_BERRY, {"g": matrix([s + 1, 0], [0, -s - 1])}),
        (SLOW_INPUT, {}),
        (SHARED_ZERO, {}),
    ],
    ids=["default", "q1", "g", "a slow input", "a shared zero"],
)
def test_without_limits_the_modified_imc_is_imc(model, options):
    assert_same_inputs(
        imc(model, ib.ModifiedImc(model, [3, 4], **options)), imc(model, ib.ImcQ(model, [3, 4]))
    )


def test_the_modified_imc_of_zheng_kothare_and_morari():
    """q = A (100 s + 1)/(20 s + 1), so q1 = 5 A and I + q2 = 5 (20 s + 1)/(100 s + 1)."""
    by_hand = wire(
        r=STEPS,
        forward=(ib.Gain([[2, 2.5], [1.5, 2]]), "r - y + y_model"),
        back=(ib.Tf(4 / (100 * s + 1)), "u"),
        u=(ib.Saturation(-1, 1), "forward - back"),
        y=(ib.Plant(1.1 * ZHENG), "u"),
        y_model=(ib.InternalModel(ZHENG), "u"),
    )
    assert_same_inputs(imc(ZHENG, ib.ModifiedImc(ZHENG, 20), (-1, 1)), by_hand)


def test_without_an_invertible_gain_at_infinity_each_input_is_conditioned_by_its_own_path():
    """1 + q2 is (3/4)(4 s + 1)/(3 s + 1) for the first input, and (2/4)(4 s + 1)/(2 s + 1) for the second."""
    by_hand = wire(
        r=STEPS,
        w=(ib.ImcQ(SLOW_INPUT, 4), "r - y + y_model"),
        back=(ib.Tf(matrix([lag(-0.25, 3), 0], [0, lag(-0.5, 2)])), "w - u"),
        u=(ib.Saturation(-0.3, 0.3), "w + back"),
        y=(ib.Plant(1.1 * SLOW_INPUT), "u"),
        y_model=(ib.InternalModel(SLOW_INPUT), "u"),
    )
    assert_same_inputs(imc(SLOW_INPUT, ib.ModifiedImc(SLOW_INPUT, 4), (-0.3, 0.3)), by_hand)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (WOOD_BERRY, {"q1": matrix([1, 2], [2, 4])}, "no invertible gain at infinity"),
        (WOOD_BERRY, {"q1": [(1 - s) / (s + 1), 1 + 0 * s]}, "no stable inverse"),
        (WOOD_BERRY, {"g": s**2}, "not proper"),
        (SHARED_ZERO, {"q1": matrix([1, 0], [0, 1])}, "is not stable"),
        (WOOD_BERRY, {"q1": [[2, 2.5], [1.5, 2]]}, "the one transfer function"),
        (WOOD_BERRY, {"q1": 1, "g": s}, "both 'q1' and 'g'"),
        (WOOD_BERRY, {"order": 2}, "not biproper"),
        (matrix([1 / s, 0], [0, lag(1, 1)]), {}, "unstable or integrates"),
        (WOOD_BERRY, {"period": 1}, "q2 has dead time, so it cannot be computed every period"),
    ],
)
def test_a_split_that_cannot_be_built_is_refused(model, options, reason):
    with pytest.raises(ib.DiagramError, match=reason):
        imc(model, ib.ModifiedImc(model, 3, **options)).simulate(until=1)


@pytest.mark.parametrize("model", [WOOD_BERRY, SHARED_ZERO], ids=["column", "zero"])
@pytest.mark.parametrize("given", ["lam", "q", "tf"])
def test_the_classical_controller_is_imc(model, given):
    design = ib.imc_design(model, 3)
    settings = {
        "lam": {"model": model, "lam": 3},
        "q": {"model": model, "q": design.q},
        "tf": {"tf": design.c},
    }
    assert_same_inputs(classical(model, ib.ClassicalC(**settings[given])), imc(model, ib.ImcQ(model, 3)))


@pytest.mark.parametrize(("scheme", "kind"), [("imc_applied", ib.ImcQ), ("conditioning", ib.ModifiedImc)])
def test_each_classical_anti_windup_is_a_form_of_imc(scheme, kind):
    controller, limits = ib.ClassicalC(model=WOOD_BERRY, lam=3, anti_windup=scheme), (-0.2, [0.25, 0.1])
    assert_same_inputs(
        classical(WOOD_BERRY, controller, limits), imc(WOOD_BERRY, kind(WOOD_BERRY, 3), limits)
    )


def test_conditioning_a_diagonal_matrix_is_conditioning_each_element():
    first, second = 0.375 + 0.045 / s, -0.075 - 0.0032 / s
    whole, each = (
        classical(WOOD_BERRY, ib.ClassicalC(c, anti_windup="conditioning"), (-0.2, 0.2))
        for c in (matrix([first, 0], [0, second]), [first, second])
    )
    assert_same_inputs(whole, each)


def test_a_smith_predictor_takes_the_dead_time_out_of_the_loop():
    """Without the dead times, c0 = A (100 s + 1)/(20 s) closes the loop to 1/(20 s + 1)."""
    model, t = matrix([ib.exp(-2 * s), 0], [0, ib.exp(-5 * s)]) * ZHENG, times(40, 50)
    loop = ib.smith_loop(model, matrix([0.4, 0.5], [0.3, 0.4]) * (5 + 0.05 / s), setpoint=[1, 2])
    expected = [size * step_response([1], [20, 1], t - delay) for size, delay in [(1, 2), (2, 5)]]
    assert_close(loop.simulate(t=t)["y"], np.transpose(expected))


def test_a_sampled_q_is_the_backward_difference_with_whole_dead_times():
    model = matrix([lag(2, 3), 0], [0, lag(4, 5)]) * matrix([1, 1], [-1, 1]) * matrix([1, 0], [0, ib.exp(-s)])
    result = wire(r=ib.Step(size=[1, 2]), u=(ib.ImcQ(model, 2, period=0.5), "r")).simulate(
        t=0.5 * np.arange(20) + 0.2
    )
    a, b = (signal.lfilter([1 + 2 * tau, -2 * tau], [5, -4], np.full(20, 0.5)) for tau in (3, 5))
    assert_close(result["u"], np.column_stack([np.append([0, 0], a - b)[:20] / 2, (a + b) / 2]))


@pytest.mark.parametrize("model", [ZHENG, SHARED_ZERO], ids=["conditioned", "by pairs"])
def test_without_limits_the_sampled_modified_imc_is_sampled_imc(model):
    assert_same_inputs(*(imc(model, kind(model, 5, period=0.5)) for kind in (ib.ModifiedImc, ib.ImcQ)))


@pytest.mark.parametrize("period", [None, 0.5])
def test_at_a_limit_the_modified_imc_of_a_diagonal_matrix_is_that_of_each_element(period):
    first, second = lag(2, 9, 1), lag(-1, 6, 2) * (1 - s) / (s + 1)
    model = matrix([first, 0], [0, second])
    whole, each = (ib.ModifiedImc(given, [2, 3], period=period) for given in (model, [first, second]))
    assert_same_inputs(imc(model, whole, (-0.7, 0.7)), imc(model, each, (-0.7, 0.7)))


@pytest.mark.parametrize(
    ("block", "reason"),
    [
        (ib.ImcQ(WOOD_BERRY, 3, period=1), "dead times inside its sums"),
        (ib.ImcQ(ZHENG, 3, period=[1, 2]), "'period' is a list"),
        (ib.ImcQ(OGUNNAIKE_RAY, 3), "needs width 3"),
        (ib.ImcQ(ZHENG, [1, 2, 3]), "'lam' has 3 values"),
        (ib.ImcQ(ZHENG, order=2), "filter settings but no 'lam'"),
        (ib.ClassicalC(ZHENG, anti_windup="conditioning"), "no limit to act on"),
    ],
)
def test_settings_that_do_not_fit_a_matrix_are_refused(block, reason):
    with pytest.raises(ib.DiagramError, match=reason):
        wire(r=STEPS, u=(block, "r")).simulate(until=1)


def test_an_unstable_model_gets_one_warning():
    loop = ib.imc_loop(matrix([1 / (s - 1), lag(1, 2)], [0, 1 / (s - 2)]), lam=0.2)
    assert ["unstable" in finding.cause for finding in loop.check()] == [True]


def test_a_loop_at_an_operating_point():
    plant, t = ib.Plant(WOOD_BERRY, rest_input=[1.95, 1.71], rest_output=[96, 0.5]), times(20, 50)
    result = ib.imc_loop(plant, lam=4, setpoint=[1, 0], limits=(1, 3), rate=100).simulate(t=[0, 400])
    assert result["u"][0] == pytest.approx([1.95, 1.71])
    assert result["y"][-1] == pytest.approx([97, 0.5])
    result = ib.imc_loop(plant, lam=4, setpoint=[1, 0]).simulate(t=t)
    assert_close(result["y"] - [96, 0.5], np.outer(step_response([1], [4, 1], t - 1), [1, 0]), 1e-6)


@pytest.mark.parametrize("model", [SHARED_ZERO, matrix([2, 1], [1, 3]) / s], ids=["zero", "integrators"])
def test_the_classical_controller_has_no_hidden_integrator(model):
    controller = ib.ClassicalC(model=model, lam=3, system_type=2)
    assert ib.is_stable(ib.classical_loop(model, controller))


def test_limits_that_were_meant_as_a_pair_for_each_input_are_refused():
    with pytest.raises(ib.DiagramError, match="all the least values and then all the greatest"):
        ib.imc_loop(WOOD_BERRY, lam=3, limits=[(-1, 1), (-1, 1)])
    limits = np.array([[-1, -1], [0.3, 0.2]])
    with pytest.raises(ib.DiagramError, match="may be a pair for each input"):
        ib.imc_loop(ZHENG, lam=3, limits=limits)
    loop = ib.imc_loop(ZHENG, lam=3, limits=tuple(limits), rate=np.array([5, 5]))
    assert loop.simulate(t=[1])["u"][0] == pytest.approx([0.3, 0.2])
