"""Each reference case as its equations, written from its diagram file and the definitions of its blocks.

A case takes the output times, and gives the values of its signals. Within a case, a signal is a function of
`now`, an Instant of the solver: `now.y` is a state, `now.step()` is the unit step at time 0, and
`u(now.before(5))` is u(t - 5).
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq, newton

from cases.multivariable import clipped, decoupled, direction_kept
from cases.solver import Saturation, solve


def output(now):
    return now.y


def error(now):
    """r - y, for a unit step in the set point."""
    return now.step() - now.y


def algebraic_loop(t):
    """The plant is y = 0.4 u + x, with 5 x' = 0.6 u - x, and the controller v = 6 (1 - y + integral/4).

    So v falls as u rises, and u = clip(v) has one solution: that of u = v, clipped.
    """
    u = Saturation(lambda now: 6 * (1 - now.x + now.integral / 4) / (1 + 6 * 0.4), -1.3, 1.3)

    def y(now):
        return 0.4 * u(now) + now.x

    rates = {"x": lambda now: (0.6 * u(now) - now.x) / 5, "integral": lambda now: 1 - y(now)}
    return solve(rates, t[-1], margins=u.margins).sample(t, y=y, u=u)


def back_calculation(t):
    """v = kc e + reset, with reset' = kc e/tau_i + (u - v)/tau_t."""

    def e(now):
        return 2 * now.step() - 1.4 * now.step(61.3) - now.y

    def v(now):
        return -2.4 * e(now) + now.reset

    u = Saturation(v, -1.1, 0.2)
    rates = {
        "y": lambda now: (-1.5 * u(now.before(2.2)) - now.y) / 10,
        "reset": lambda now: -2.4 * e(now) / 9 + (u(now) - v(now)) / 3,
    }
    return solve(rates, t[-1], delays=[2.2], steps=[61.3], margins=u.margins).sample(t, y=output, u=u)


def clamping(t):
    """v = 2 (e + integral/5). Above the limit the integral is "stopped".

    At the limit, v would fall if the integral stopped, and rise if it ran. It then "slides": the integral
    grows just so that v' = 0, that is at 5 y', for as long as that rate lies between 0 and e.
    """
    limit = 1.15

    def v(now):
        return 2 * (error(now) + now.integral / 5)

    def u(now):
        return v(now) if now.mode == "free" else limit

    def y_rate(now):
        return (u(now.before(0.9)) - now.y) / 10

    def integral_rate(now):
        return {"free": error(now), "stopped": 0.0, "slides": 5 * y_rate(now)}[now.mode]

    def margins(now):
        return {
            "free": {"stopped": limit - v(now)},
            "stopped": {"slides": v(now) - limit},
            "slides": {"stopped": y_rate(now), "free": error(now) - 5 * y_rate(now)},
        }[now.mode]

    solution = solve({"y": y_rate, "integral": integral_rate}, t[-1], delays=[0.9], margins=margins)
    signals = solution.sample(t, y=output, u=u)
    assert signals["u"].min() > -limit, "these equations leave out the lower limit"
    return signals


def ideal_pid(t):
    """With p(t) = y(t + 1), the loop is 5 p' + p = kc (e + integral/tau_i + tau_d e') + load.

    The state x = 5 p - kc tau_d e takes up e', with its impulses. Then y(t) depends directly on y(t - 1), so
    a jump is never smoothed, and is followed through all 30 dead times of the run.
    """
    kc, tau_i, tau_d = 4.230769230769, 5.5, 0.454545454545

    def p(now):
        return (now.x + kc * tau_d * e(now)) / 5

    def y(now):
        return p(now.before(1)) if now.step(1) else 0.0

    def e(now):
        return now.step() - y(now)

    def x_rate(now):
        return kc * (e(now) + now.integral / tau_i) + 0.5 * now.step(15.4) - p(now)

    return solve({"x": x_rate, "integral": e}, t[-1], delays=[1], steps=[15.4], passes=30).sample(t, y=y)


def imc_mismatch(t):
    """q = (20 s + 1)/(2 (4 s + 1)), so v = (20 f' + f)/2, where f is r - y + model through the filter."""

    def y(now):
        return now.process + 0.25 * now.step(210.7)

    def f_rate(now):
        return (now.step() - y(now) + now.model - now.f) / 4

    def loaded(now):
        return u(now) - 0.1 * now.step(120.3)

    u = Saturation(lambda now: (20 * f_rate(now) + now.f) / 2, -0.63, 0.63)
    rates = {
        "f": f_rate,
        "model": lambda now: (2 * u(now.before(5)) - now.model) / 20,
        "first_lag": lambda now: (2.3 * loaded(now.before(6.1)) - now.first_lag) / 18,
        "process": lambda now: (now.first_lag - now.process) / 1.7,
    }
    return solve(rates, t[-1], delays=[5, 6.1], steps=[120.3, 210.7], margins=u.margins).sample(t, y=y, u=u)


def imc_nominal(t):
    """A perfect model leaves no feedback: u = (20 s + 1)/(2 (10 s + 1)) r and y = exp(-5 s)/(10 s + 1) r."""
    return {"y": 1 - np.exp(-np.maximum(t - 5, 0) / 10), "u": (1 + np.exp(-t / 10)) / 2}


def late_pulse(t):
    """A pulse is two steps, and 1/(s^2 + s + 1) has its poles at -1/2 +- j w."""
    w = np.sqrt(3) / 2

    def step_response(time):
        age = np.maximum(t - time, 0)
        return 1 - np.exp(-age / 2) * (np.cos(w * age) + np.sin(w * age) / (2 * w))

    return {"y": 500 * (step_response(83.1) - step_response(83.1 + 0.002))}


def pi_windup(t):
    """The integral runs on, whatever the actuator does."""
    u = Saturation(lambda now: 2 * (error(now) + now.integral / 20), -0.63, 0.63)
    rates = {"y": lambda now: (2 * u(now.before(5)) - now.y) / 20, "integral": error}
    return solve(rates, t[-1], delays=[5], margins=u.margins).sample(t, y=output, u=u)


def plug_flow(t):
    """y = x(tau), where the volume that has `passed` was 3 less than now. The flow is at most 1.5.

    So the dead time is at least 2. Its corners are not listed: SciPy finds them by its control of the error.
    """

    @lru_cache(1)  # each rate asks for it
    def y(now):
        if now.passed <= 3:
            return 0.0
        delay = brentq(lambda d: now.passed - now.before(d).passed - 3, 1.9, 6.1, xtol=1e-14, rtol=1e-15)
        return now.before(delay).x

    u = Saturation(lambda now: 0.6 * (1 - y(now) + now.integral / 4), 0, 1)
    rates = {
        "x": lambda now: (2 * u(now) - now.x) / 3,
        "integral": lambda now: 1 - y(now),
        "passed": lambda now: u(now) + 0.5,
    }
    return solve(rates, t[-1], delays=[1.8], passes=0, margins=u.margins).sample(t, y=y, u=u)


def rate_limit(t):
    """u "rises" or "falls" at the rate until it meets v. Then it is "free": u' = v' while |v'| <= rate."""
    rate = 0.08

    def y_rate(now):
        return (now.before(1.7).u - now.y) / 8

    def v(now):
        return 1.6 * (error(now) + now.integral / 8)

    def v_rate(now):
        return 1.6 * (error(now) / 8 - y_rate(now))

    def u_rate(now):
        return {"rises": rate, "falls": -rate, "free": v_rate(now)}[now.mode]

    def margins(now):
        return {
            "rises": {"free": v(now) - now.u},
            "falls": {"free": now.u - v(now)},
            "free": {"rises": rate - v_rate(now), "falls": v_rate(now) + rate},
        }[now.mode]

    rates = {"y": y_rate, "u": u_rate, "integral": error}
    solution = solve(rates, t[-1], delays=[1.7], margins=margins, mode="rises")
    return solution.sample(t, y=output, u=lambda now: now.u)


def sampled_imc(t):
    """The held input is a sum of steps, so y is a sum of the plant's step responses, which are exact.

    The controller and its model x are difference equations.
    """
    period, gain = 0.5, 3.0
    p2, r1 = np.exp(-6 * period / 64), np.exp(-4 * gain * period / 64)
    count = int(t[-1] / period) + 1
    # The entries after `count` stay 0. A negative index reads them, as the rest before time 0.
    u, x, e = np.zeros((3, count + 13))

    def step_response(age):
        """Of 2 (s + 1)/((4 s + 1)(8 s + 1)(10 s + 1)), by partial fractions."""
        lags = {4, 8, 10}
        weights = {tau: (1 - 1 / tau) / np.prod([1 - other / tau for other in lags - {tau}]) for tau in lags}
        return 2 * sum(weight * -np.expm1(-np.maximum(age, 0) / tau) for tau, weight in weights.items())

    def y(time):
        return np.diff(u[:count], prepend=0) @ step_response(time - 5.2 - period * np.arange(count))

    for k in range(count):
        x[k] = 2 * p2 * x[k - 1] - p2**2 * x[k - 2] + 2 * (1 - p2) ** 2 * u[k - 13]
        e[k] = 1 - y(k * period) + x[k]
        u[k] = r1 * u[k - 1] + (gain * e[k] + (1 - r1 - gain) * e[k - 1]) / 2
    return {"y": np.array([y(time) for time in t]), "u": u[(t / period).astype(int)]}


def short_delay(t):
    """The inverse Laplace transform, as a sum of residues.

    With n = 3 (1.5 s + 1) and d = 1.5 s (4 s + 1) + n exp(-0.004 s), the transforms are
    Y = n exp(-0.004 s)/(s d) and U = n (4 s + 1)/(s d). Both have the residue 1 at s = 0. Without the delay,
    d has the roots -0.5 +- 0.5j, and the delay moves them a little. It also adds roots, whose real parts are
    below -1000. Their terms are below exp(-50) by the first output time.
    """
    delay = 0.004

    def n(s):
        return 3 * (1.5 * s + 1)

    def d(s):
        return 1.5 * s * (4 * s + 1) + n(s) * np.exp(-delay * s)

    def d_slope(s):
        return 12 * s + 1.5 + (4.5 - delay * n(s)) * np.exp(-delay * s)

    root = newton(d, -0.5 + 0.5j, d_slope, tol=1e-14)
    term = n(root) * np.exp(root * t) / (root * d_slope(root))
    return {"y": 1 + 2 * (term * np.exp(-delay * root)).real, "u": 1 + 2 * (term * (4 * root + 1)).real}


def smith_mismatch(t):
    """The PI sees r - y, plus the model with its dead time, minus the model without it."""

    def e(now):
        return error(now) + now.before(93.9).model - now.model

    u = Saturation(lambda now: 0.3 * (e(now) + now.integral / 40.2), 0.0, 0.21)
    rates = {
        "y": lambda now: (5.0 * u(now.before(90)) - now.y) / 38,
        "model": lambda now: (5.6 * u(now) - now.model) / 40.2,
        "integral": e,
    }
    return solve(rates, t[-1], delays=[90, 93.9], margins=u.margins).sample(t, y=output, u=u)


def split_q_and_filter(t):
    """The filter goes first: (1.5 s + 1)^2 f = r - y + y_model, and then v = (18 f'' + 9 f' + f)/1.2.

    The plant is (6.5 s + 1)(3 s + 1) p = 1.3 u with y = p - 2 p'. The model, with the state m, is alike.
    """

    def y(now):
        return now.p - 2 * now.dp

    def ddf(now):
        y_model = now.m - 2 * now.dm
        return (1 - y(now) + y_model - 3 * now.df - now.f) / 1.5**2

    u = Saturation(lambda now: (18 * ddf(now) + 9 * now.df + now.f) / 1.2, -1.4, 1.4)
    rates = {
        "f": lambda now: now.df,
        "df": ddf,
        "p": lambda now: now.dp,
        "dp": lambda now: (1.3 * u(now) - 9.5 * now.dp - now.p) / 19.5,
        "m": lambda now: now.dm,
        "dm": lambda now: (1.2 * u(now) - 9 * now.dm - now.m) / 18,
    }
    return solve(rates, t[-1], margins=u.margins).sample(t, y=y, u=u)


def stiff(t):
    """The valve is a state like any other, so this needs an integrator for stiff equations.

    It is one that is always implicit: at this tolerance, LSODA can fail to notice the stiffness, and crawl.
    """
    u = Saturation(lambda now: 1.5 * (error(now) + now.integral / 12), 0.0, 1.2)
    rates = {
        "valve": lambda now: (u(now) - now.valve) / 1e-6,
        "y": lambda now: (now.before(3.3).valve - now.y) / 12,
        "integral": error,
    }
    return solve(rates, t[-1], delays=[3.3], margins=u.margins, method="Radau").sample(t, y=output, u=u)


def varying(t):
    """The dead time is at least 2.5. Its corners are not listed: SciPy finds them by its error control."""

    def y(now):
        return now.before(4 + 1.5 * np.sin(0.21 * now.t)).x

    u = Saturation(lambda now: 0.9 * (1 - y(now) + now.integral / 8), 0, 0.8)
    rates = {"x": lambda now: (2 * u(now) - now.x) / 10, "integral": lambda now: 1 - y(now)}
    return solve(rates, t[-1], delays=[2.4], passes=0, margins=u.margins).sample(t, y=y, u=u)


def wood_berry(t):
    """Each of the four paths through the column is a state."""

    def y1(now):
        return now.g11 + now.g12

    def y2(now):
        return now.g21 + now.g22

    def e1(now):
        return now.step() - y1(now)

    def e2(now):
        return 0.5 * now.step(80.5) - y2(now)

    def u2(now):
        return -0.075 * (e2(now) + now.integral2 / 23.6)

    u1 = Saturation(lambda now: 0.375 * (e1(now) + now.integral1 / 8.29), -0.3, 0.3)
    rates = {
        "g11": lambda now: (12.8 * u1(now.before(1)) - now.g11) / 16.7,
        "g12": lambda now: (-18.9 * u2(now.before(3)) - now.g12) / 21,
        "g21": lambda now: (6.6 * u1(now.before(7)) - now.g21) / 10.9,
        "g22": lambda now: (-19.4 * u2(now.before(3)) - now.g22) / 14.4,
        "integral1": e1,
        "integral2": e2,
    }
    solution = solve(rates, t[-1], delays=[1, 3, 7], steps=[80.5], margins=u1.margins)
    return solution.sample(t, y1=y1, y2=y2, u1=u1, u2=u2)


# The name of each case's files: its equations, and the length of its run
CASES = {
    "algebraic-loop": (algebraic_loop, 40),
    "back-calculation": (back_calculation, 120),
    "clamping": (clamping, 60),
    "clipped": (clipped, 400),
    "decoupled": (decoupled, 100),
    "direction-kept": (direction_kept, 400),
    "ideal-pid": (ideal_pid, 30),
    "imc-mismatch": (imc_mismatch, 300),
    "imc-nominal": (imc_nominal, 100),
    "late-pulse": (late_pulse, 100),
    "pi-windup": (pi_windup, 200),
    "plug-flow": (plug_flow, 60),
    "rate-limit": (rate_limit, 80),
    "sampled-imc": (sampled_imc, 100),
    "short-delay": (short_delay, 40),
    "smith-mismatch": (smith_mismatch, 900),
    "split-q-and-filter": (split_q_and_filter, 60),
    "stiff": (stiff, 100),
    "varying": (varying, 80),
    "wood-berry": (wood_berry, 160),
}
