"""Random sources, actuators and sensors."""

from random_diagrams.description import Tf, as_sum, signal
from random_diagrams.draws import Draws, lags, rounded


class Parts(Draws):
    """A method adds one or more blocks, and returns the signal that comes out of them."""

    def __init__(self, seed):
        super().__init__(seed)
        self.blocks = {}

    def add(self, type, name=None, **keys):
        name = name or f"{type.split('_')[0]}{len(self.blocks)}"
        self.blocks[name] = {"type": type, **keys}
        return signal(name)

    # Sources

    def source(self, name=None):
        start, size = self.pick(0.0, self.time(0, 4)), self.number(0.4, 1.5)
        kind = self.pick(*["step"] * 2, *["table"] * 3, "pulse", "ramp", "sine", "sine", "constant")
        times = sorted(self.time(0, 17) for _ in range(self.pick(2, 3, 4, 5)))
        keys = {
            "step": {"time": start, "size": size, **self.maybe(0.3, initial=self.signed(0.1, 0.5))},
            "pulse": {"time": start, "width": self.time(0.5, 10), "size": size},
            "ramp": {"time": start, "slope": self.number(0.03, 0.2)},
            "sine": {
                "amplitude": size,
                "frequency": self.number(0.3, 2),
                "phase": self.pick(0.0, self.number(0, 6)),
                "time": start,
            },
            "constant": {"value": size},
            "table": {
                "times": times,
                "values": [self.number(-0.8, 1.6) for _ in times],
                "interpolation": self.pick("hold", "hold", "linear"),
            },
        }
        return self.add(kind, name, **keys[kind])

    # Blocks that pass a signal on, with a gain near 1. `other` is any signal that they may read as well.

    def saturation(self, u, other):
        return self.add("saturation", **self.limits(), input=u)

    def rate_limit(self, u, other):
        keys = self.maybe(0.3, fall=self.number(0.2, 2)) | self.maybe(0.2, initial=self.signed(0.1, 0.5))
        return self.add("rate_limit", rate=self.number(0.2, 2), **keys, input=u)

    def quantiser(self, u, other):
        return self.add("quantiser", step=self.number(0.05, 0.5), input=u)

    def backlash(self, u, other):
        keys = self.maybe(0.2, initial=self.signed(0.05, 0.4))
        return self.add("backlash", width=self.number(0.05, 0.5), **keys, input=u)

    def stiction(self, u, other):
        static = self.number(0.05, 0.4)
        moving = self.pick(0.0, static, *[rounded(static * self.number(0.1, 0.9))] * 6)
        keys = self.maybe(0.2, initial=self.signed(0.05, 0.4))
        return self.add("stiction", static=static, moving=moving, **keys, input=u)

    def dead_zone(self, u, other):
        return self.add("dead_zone", width=self.number(0.05, 0.5), input=u)

    def selector(self, u, other):
        select, side = self.pick(("min", 1), ("max", -1))
        limit = as_sum(side * self.number(0.3, 1.5))
        override = side * self.number(0.8, 2.5) - self.number(0.5, 1.5) * other
        rivals = self.pick([limit], [override], [override], [limit, override])
        return self.add("selector", select=select, inputs=[u, *rivals])

    def switch(self, u, other):
        """A trip: while the other signal is high, the signal is cut back."""
        cut_back = self.pick(as_sum(0), self.number(0.1, 0.6) * u, u - self.number(0.3, 1))
        return self.add("switch", threshold=self.number(0.2, 1), input=other, above=cut_back, below=u)

    def relay(self, u, other=None, name=None):
        keys = self.maybe(0.5, hysteresis=self.number(0.03, 0.3)) | self.maybe(0.2, starts_high=True)
        low = self.pick(0.0, self.number(-1.5, -0.3))
        return self.add("relay", name, low=low, high=self.number(0.6, 2), **keys, input=u)

    def curve(self, u, other):
        k = self.number(0.5, 1.5)
        expression = self.pick(
            f"{k}*tanh(a)",
            f"a/(1 + {k}*abs(a))",
            f"a + 0.3*sin({k}*a)",
            f"min(a, {k}) + 0.2*max(a - {k}, 0)",
            f"{k}*a/sqrt(1 + a^2)",
            f"0.7*a + 0.2*{k}*sign(a)",
        )
        return self.add("function", expression=expression, a=u)

    def product(self, u, other):
        factor = self.add("function", expression=f"1 + {self.signed(0.2, 0.6)}*tanh(a)", a=other)
        return self.add("product", inputs=[u, factor])

    def gain(self, u, other):
        return self.add("gain", gain=self.number(0.7, 1.3), input=u)

    def lag(self, u, other):
        if self.chance(0.7):
            return self.add("tf", tf=lags(1.0, [self.number(0.1, 0.8)]), input=u)
        keys = self.maybe(0.4, lead=[self.number(0.1, 0.6)])
        return self.add("imc_filter", lam=self.number(0.15, 0.5), order=self.pick(1, 2), **keys, input=u)

    def delay(self, u, other):
        return self.add(
            "delay", time=self.dead_time(), **self.maybe(0.2, initial=self.signed(0.1, 0.5)), input=u
        )

    def hold(self, u, other):
        return self.add("zero_order_hold", period=self.period(), input=u)

    def sampled_filter(self, u, other):
        pole, method = self.number(0.1, 0.7), self.pick(None, "zoh", "tustin")
        if method is None:
            numerator = self.pick((rounded(1 - pole),), (rounded(1 - pole), 0.0))
            keys = {"tf": Tf(numerator, (1.0, -pole), variable="z")}
        else:
            taus = [self.number(0.2, 0.8) for _ in range(self.pick(1, 2))]
            delay = self.pick(0.0, self.dead_time()) if method == "zoh" else 0.0
            keys = {"tf": lags(1.0, taus, delay), "method": method}
        return self.add("discrete_tf", **keys, period=self.period(), input=u)

    def noise(self, u, other):
        std, seed = self.number(0.01, 0.1), self.random.randrange(1000)
        return self.add("noise", std=std, hold=self.period(), seed=seed, input=u)

    def algebraic_loop(self, u, other):
        """y = f(u - k y) has one solution, since k times the slope of f is below 1."""
        name = f"implicit{len(self.blocks)}"
        inner = u - self.number(0.1, 0.3) * signal(name)
        if self.chance(0.6):
            return self.add("saturation", name, **self.limits(), input=inner)
        return self.add("function", name, expression="1.5*tanh(a)", a=inner)

    def disturbance(self, kind, u):
        keys = self.maybe(0.4, tf=lags(1.0, [self.number(0.3, 2)]))
        if self.chance(0.25):
            keys["waveform"] = self.source()
        return self.add(kind, time=self.time(3, 14), size=self.signed(0.1, 0.6), **keys, input=u)

    def actuator(self, u, other):
        common = [self.saturation] * 2 + [self.rate_limit, self.quantiser, self.selector]
        rare = [self.backlash, self.dead_zone, self.switch, self.lag, self.delay, self.hold, self.curve]
        return self.pick(*common * 2, *rare, self.backlash, self.algebraic_loop)(u, other)

    def sensor(self, y):
        parts = self.noise, self.quantiser, self.hold, self.delay, self.lag, self.gain, self.sampled_filter
        return self.pick(*parts, self.backlash, self.saturation)(y, None)
