"""The blocks that mix the elements of a vector. Every matrix is square.

A method takes the keys of each element: its inputs, its values of the lists, and the other settings whole.
"""

import math

import numpy as np

from random_diagrams import euler
from random_diagrams.description import Sum, Tf
from random_diagrams.equations import Equations, inverse_with_filter


def _static_gain(tf):
    return tf.numerator[-1] / tf.denominator[-1]


class CoupledEquations(Equations):
    def coupled_gain(self, elements):
        rows = elements[0]["gain"]
        return [sum(gain * keys["input"] for gain, keys in zip(row, elements, strict=True)) for row in rows]

    def coupled_plant(self, elements):
        moves = [keys["input"] - keys.get("rest_input", 0) for keys in elements]
        return [
            keys.get("rest_output", 0) + sum(map(self.transfer, keys["tf"][k], moves))
            for k, keys in enumerate(elements)
        ]

    coupled_tf = coupled_internal_model = coupled_plant

    def coupled_state_space(self, elements):
        settings = {key: value for key, value in elements[0].items() if key != "input"}
        return self.state_space(**settings, **{f"u{k}": keys["input"] for k, keys in enumerate(elements)})

    def coupled_saturation(self, elements):
        """The vector from the centre is divided by the most that any element overshoots its limit."""
        moves, divisor = [keys["input"] - keys.get("centre", 0) for keys in elements], 1
        for move, keys in zip(moves, elements, strict=True):
            for limit in (keys.get("min", -math.inf), keys.get("max", math.inf)):
                divisor = self.greatest(divisor, move / (limit - keys.get("centre", 0)))
                self.initial[self.register(divisor)] = 1.0  # the first guess, in an algebraic loop
        within = [self.apply(euler.DIVIDE, move, divisor) for move in moves]
        return [keys.get("centre", 0) + move for keys, move in zip(elements, within, strict=True)]

    def coupled_imc_q(self, elements):
        """Solve G v = diag(exp(-theta_i s) f_i) e for v, without inverting G.

        Each row must have a main entry g, in a column of its own, with the row's least dead time and fewest
        lags and with more gain than the others together. Its dead time is then theta_i, and

            v_main = (f_i/g) e_i - the sum over the other columns j of (g_ij/g) v_j.
        """
        v = [self.unknown() for _ in elements]
        for keys, row in zip(elements, elements[0]["model"], strict=True):
            column = np.argmax([abs(_static_gain(tf)) for tf in row])
            main, others = row[column], Sum()
            for j, tf in enumerate(row):
                if j != column:
                    numerator = np.convolve(tf.numerator, main.denominator)
                    denominator = np.convolve(tf.denominator, main.numerator)
                    others += self.transfer(Tf(numerator, denominator, round(tf.delay - main.delay, 9)), v[j])
            own = self.transfer(inverse_with_filter(main, keys["lam"], None), keys["input"])
            self.define(v[column], own - others)
        return v
