"""The random numbers that settings are drawn from."""

import random

import numpy as np

from random_diagrams.description import TICK, Tf

PERIODS = (1, 2, 3, 4, 5, 7, 10)  # in ticks


def rounded(value):
    """Four digits can be read, and seldom make a tie by accident."""
    return float(f"{value:.4g}")


def lags(gain, taus, delay=0.0):
    denominator = [1.0]
    for tau in taus:
        denominator = np.convolve(denominator, [tau, 1])
    return Tf((gain,), tuple(map(rounded, denominator)), delay)


class Draws:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.main_period = self.pick(*PERIODS)

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *options):
        return self.random.choice(options)

    def number(self, low, high):
        return rounded(self.random.uniform(low, high))

    def signed(self, low, high):
        return self.pick(-1, 1) * self.number(low, high)

    def maybe(self, probability, **keys):
        return keys if self.chance(probability) else {}

    def time(self, low, high):
        return round(self.random.randint(round(low / TICK), round(high / TICK)) * TICK, 9)

    def period(self):
        return round(TICK * (self.main_period if self.chance(0.6) else self.pick(*PERIODS)), 9)

    def dead_time(self):
        """Often whole periods, so that a jump arrives at the very instant of a sample."""
        if self.chance(0.5):
            return round(TICK * self.main_period * self.pick(1, 1, 2, 3), 9)
        return self.time(TICK, 1.5)

    def limits(self):
        low, high = self.pick(0.0, self.number(-1.2, -0.2), self.number(-1.2, -0.2)), self.number(0.4, 1.6)
        return self.pick({"min": low, "max": high}, {"min": low, "max": high}, {"max": high}, {"min": low})
