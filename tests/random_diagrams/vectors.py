"""Random diagrams on vectors: a scalar one is drawn, and then widened."""

import math
from dataclasses import replace

import numpy as np

from random_diagrams.description import ONE, TICK, Each, Matrix, Stack, Sum, Tf, signal, widths
from random_diagrams.draws import lags, rounded
from random_diagrams.generator import Builder

MULTIVARIABLE_IMC = 0.3  # the share of diagrams with a matrix in imc_q
SIZES = {  # the keys that may get another size for each element
    *("size", "initial", "slope", "amplitude", "value", "values", "rest_input", "rest_output", "bias", "std"),
    *("min", "max", "rate", "fall", "step", "low", "high", "hysteresis", "threshold", "frequency"),
    *("gain", "kc", "tau_i", "tau_t", "lam"),
}


class Vectors(Builder):
    def diagram(self):
        self.width = self.pick(2, 2, 3)
        while max(widths(self.blocks).values(), default=1) == 1:
            self.blocks = {}
            if self.chance(MULTIVARIABLE_IMC):
                self.multivariable_imc()
            else:
                super().diagram()
            for block in self.blocks.values():
                self.widen(block)
        self.mix()
        return self.blocks

    def actuator(self, u, other):
        if self.chance(0.6):
            return super().actuator(u, other)
        return self.pick(*[self.saturation] * 4, self.gain, self.stiction)(u, other)

    def free_parts(self):
        parts = [part for part in super().free_parts() if part != self.two_by_two]
        return *parts, *[self.saturation] * 3, self.gain, self.gain, self.stiction

    def each(self, draw):
        return Each(draw() for _ in range(self.width))

    def matrix(self, main, other):
        """`other` is given the main entry of its row."""
        mains = self.each(main)
        return Matrix([g if i == j else other(g) for j in range(self.width)] for i, g in enumerate(mains))

    def weaker(self, main):
        """An entry with no less dead time and no fewer lags. All such in a row have less gain than `main`."""
        gain = rounded(self.signed(0.1, 0.6) / (self.width - 1) * main.numerator[-1])
        slower = np.polymul(main.denominator, self.pick([1], [self.number(0.2, 1), 1]))
        stretch = self.number(1, 1.5)  # of time
        denominator = tuple(rounded(c * stretch**k) for k, c in enumerate(slower[::-1]))[::-1]
        return Tf((gain,), denominator, round(main.delay + self.pick(0, 0, self.dead_time()), 9))

    def multivariable_imc(self):
        def main():
            taus = [self.number(1, 4), *(self.number(0.2, 1) for _ in range(self.pick(0, 0, 1)))]
            return lags(self.signed(0.7, 2), taus, self.pick(0.0, self.dead_time(), self.dead_time()))

        def mismatched(tf):
            delay = round(tf.delay + self.pick(0, 0, TICK), 9)
            return replace(tf, numerator=(rounded(tf.numerator[0] * self.number(0.85, 1.15)),), delay=delay)

        columns = self.random.sample(range(self.width), self.width)
        model = Matrix([row[j] for j in columns] for row in self.matrix(main, self.weaker))
        plant = self.pick(model, Matrix([mismatched(tf) for tf in row] for row in model))
        r, y, u = self.source("r"), signal("y"), signal("v")
        for _ in range(self.pick(0, 1, 1, 1, 2)):
            u = self.actuator(u, y)
        m = self.add("plant", "y", tf=plant, input=u)
        m = self.disturbance("output_disturbance", m) if self.chance(0.3) else m
        m = self.sensor(m) if self.chance(0.3) else m
        y_model = self.add("internal_model", "y_model", tf=model, input=self.pick(u, u, signal("v")))
        self.add("imc_q", "v", model=model, lam=self.number(0.6, 2), input=r - m + y_model)

    def widen(self, block):
        """Make lists of some settings, and matrices of some gains and plants."""
        kind = block["type"]
        if kind == "state_space":
            self.widen_states(block)
            return
        if kind == "gain" and self.chance(0.7):
            gain = block["gain"]
            block["gain"] = self.matrix(
                lambda: rounded(gain * self.number(0.7, 1.3)), lambda g: rounded(g * self.signed(0.05, 0.3))
            )
        if kind in ("plant", "tf") and isinstance(tf := block["tf"], Tf):

            def alike():
                return replace(tf, numerator=self.scaled(tf.numerator))

            if "initial" not in block and self.chance(0.7):
                block["tf"] = self.matrix(alike, self.weaker)
            elif self.chance(0.5):
                block["tf"] = self.each(alike)
        for key, value in block.items():
            if key in SIZES and not isinstance(value, Matrix) and self.chance(0.6):
                block[key] = self.each(lambda value=value: self.scaled(value))
            elif key == "time" and self.chance(0.4):
                block[key] = self.each(lambda value=value: round(value + self.time(0, 1), 9))
            elif key in ("period", "hold") and self.chance(0.2):
                block[key] = self.each(self.period)
        if kind == "noise":
            block["seed"] = self.each(lambda: self.random.randrange(1000))
        if kind == "saturation" and self.chance(0.65):
            self.keep_direction(block)

    def scaled(self, value):
        if isinstance(value, list | tuple):
            return type(value)(map(self.scaled, value))
        return rounded(value * self.number(0.7, 1.3))

    def widen_states(self, block):
        """A copy of the process for each element. Each input also acts weakly on the other copies."""
        mixing, same = self.matrix(lambda: 1.0, lambda _: self.signed(0.05, 0.3)), np.eye(self.width)
        for key, factors in {"a": same, "b": mixing, "c": same}.items():
            block[key] = [[rounded(x + 0.0) for x in row] for row in np.kron(factors, block[key])]
        block["initial"] = self.scaled(block["initial"] * self.width)

    def keep_direction(self, block):
        block["direction"] = "preserve"
        if not np.all(block.get("min", -1)) or self.chance(0.2):
            block["centre"] = self.pick(self.number(0.05, 0.25), self.each(lambda: self.number(0.05, 0.25)))
        if isinstance(block.get("max"), Each) and self.chance(0.15):
            block["max"][0] = math.inf

    def mix(self):
        """Let some inputs be stacks, or read one element. A matrix must be given a vector."""
        width = widths(self.blocks)

        def element(wire, k):
            return Sum({f"{name}.{k + 1}" if width.get(name, 1) > 1 else name: w for name, w in wire.items()})

        for name, block in self.blocks.items():
            wire = block.get("input")
            if wire is None or width[name] == 1:
                continue
            vectors = [key for key in wire if key != ONE and width.get(key, 1) > 1]
            if not vectors:
                block["input"] = Stack(self.scaled(1.0) * wire for _ in range(self.width))
            elif self.chance(0.2):
                leak = self.signed(0.05, 0.2) * wire[key := self.pick(*vectors)] * signal(key)
                stack = Stack(
                    element(wire, k) + element(leak, (k + 1) % self.width) for k in range(self.width)
                )
                block["input"] = self.pick(
                    stack, stack, wire + element(leak, self.random.randrange(self.width))
                )
