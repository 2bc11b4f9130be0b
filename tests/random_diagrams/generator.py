"""A random diagram of the first family, whose signals and time constants are of the order of 1.

A change to the draws gives every seed another diagram. Keep a diagram that matters as a test of its own.
"""

from random_diagrams.controllers import Controllers
from random_diagrams.description import signal
from random_diagrams.draws import lags
from random_diagrams.processes import Processes

FREE_GRAPHS = 0.25  # the share of diagrams that are not drawn as a control loop


class Builder(Processes, Controllers):
    def diagram(self):
        if self.chance(FREE_GRAPHS):
            self.free_graph()
        else:
            self.control_loop()
        return self.blocks

    def control_loop(self):
        """r -> controller -> v -> actuators -> process -> y -> sensors -> controller."""
        r, y, path = self.source("r"), signal("y"), [signal("v")]
        for _ in range(self.pick(0, 1, 1, 1, 2, 2, 3)):
            path.append(self.actuator(path[-1], y))
        applied = self.pick(path[-1], *path[1:]) if path[1:] and self.chance(0.8) else None
        if applied and self.chance(0.2):  # the actuator's position is itself measured
            applied = self.pick(self.quantiser, self.lag, self.delay, self.hold)(applied, y)
        u = self.disturbance("load_disturbance", path[-1]) if self.chance(0.25) else path[-1]
        nonlinear = self.tanks, self.friction, self.friction, self.heat_exchanger, self.pendulum
        model = self.pick(*[self.linear_process] * 5, self.state_space_process, self.level, *nonlinear)(u)
        m = self.disturbance("output_disturbance", y) if self.chance(0.15) else y
        for _ in range(self.pick(0, 0, 0, 1, 1, 2)):
            m = self.sensor(m)
        predictive = self.imc, self.imc, self.classical, self.smith, self.practical
        controller = self.pick(
            *[self.pid] * 9, *[self.on_off] * 3, self.cascade, self.proportional, *predictive
        )
        controller(r, m, applied, model)

    def free_graph(self):
        """Random blocks that read each other. Every cycle passes through a stable block x0, x1, ..."""
        names = [f"x{k}" for k in range(self.pick(1, 2, 2, 3))]
        signals = [self.source() for _ in range(self.pick(1, 1, 2))]
        u = signals[0] - self.number(0.5, 1.5) * signal(names[-1])
        signals += map(signal, names)
        for name in names:
            for _ in range(self.pick(1, 2, 2, 3)):
                if self.chance(0.4):
                    u = u + self.signed(0.2, 0.8) * self.pick(*signals)
                u = self.pick(*self.free_parts())(u, self.pick(*signals))
                signals.append(u)
            if self.chance(0.5):
                leak = self.number(0.5, 1.5) * signal(name)
                u = self.add("integrator", name, initial=self.pick(0.0, self.signed(0.1, 1)), input=u - leak)
            else:
                delay = self.dead_time() if self.chance(0.3) else 0.0
                u = self.add(
                    "tf", name, tf=lags(self.number(0.5, 1.3), [self.number(0.4, 3)], delay), input=u
                )

    def free_parts(self):
        return (
            *(self.saturation, self.rate_limit, self.quantiser, self.backlash, self.dead_zone, self.selector),
            *(self.switch, self.relay, self.relay, self.curve, self.product, self.delay, self.hold),
            *(self.sampled_filter, self.noise, self.algebraic_loop, self.two_by_two, self.free_switch),
        )

    def free_switch(self, u, other):
        above, below = (side * self.number(0.2, 1) + self.signed(0.1, 0.6) * other for side in (1, -1))
        return self.add("switch", threshold=self.signed(0.05, 0.5), input=u, above=above, below=below)

    def two_by_two(self, u, other):
        def matrix(diagonal):
            return [[diagonal(), self.signed(0.05, 0.3)], [self.signed(0.05, 0.3), diagonal()]]

        a, b, c = (matrix(lambda side=side: side * self.number(0.8, 1.5)) for side in (-1, 1, 1))
        keys = self.maybe(0.4, d=matrix(lambda: self.number(0.05, 0.3)))
        (name,) = self.add(
            "state_space", a=a, b=b, c=c, **keys, initial=[0.0, self.signed(0.1, 1)], u1=u, u2=other
        )
        return signal(f"{name}.y1") + self.signed(0.1, 0.4) * signal(f"{name}.y2")
