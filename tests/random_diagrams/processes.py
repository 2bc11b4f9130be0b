"""Random plants, linear and nonlinear."""

from random_diagrams.description import Tf, signal
from random_diagrams.draws import Draws, lags, rounded
from random_diagrams.parts import Parts


class Processes(Parts):
    """A method adds a process from u to the signal y, and returns a rough linear model of it."""

    def linear_process(self, u):
        gain, tau, delay = self.number(0.7, 2), self.number(1, 4), self.pick(0.0, self.dead_time())
        taus = [tau, *(self.number(0.2, 1) for _ in range(self.pick(0, 0, 1, 1, 2)))]
        tf = model = lags(gain, taus, delay)
        if len(taus) > 1 and self.chance(0.3):  # a zero, on either side
            tf = Tf((self.signed(0.2, 1), gain), tf.denominator, delay)
        elif self.chance(0.15):  # underdamped
            tf = Tf((gain,), (self.number(0.5, 2), self.number(0.6, 1.2), 1.0), delay)
        elif delay and self.chance(0.15):  # jumps go round the loop
            tf = Tf((self.number(0.05, 0.2), gain), (tau, 1.0), delay)
        rest = self.maybe(0.2, rest_input=self.number(0.1, 0.5), rest_output=self.number(0.1, 0.5))
        apart = Draws(repr(tf))  # so that the rest of the diagram does not depend on this draw
        start = apart.maybe(0.1, initial=apart.signed(0.1, 0.8))
        self.add("plant", "y", tf=tf, **rest, **start, input=u)
        return model if self.chance(0.5) else lags(rounded(gain * self.number(0.8, 1.2)), taus[:2], delay)

    def state_space_process(self, u):
        slow, fast = self.number(0.3, 1), self.number(1, 4)
        a, b = [[-slow, slow], [self.number(-0.5, 0.2), -fast]], [[self.pick(0.0, 0.2)], [fast]]
        initial = [self.pick(0.0, self.signed(0.1, 0.5)) for _ in a]
        self.add("state_space", "y", a=a, b=b, c=[[1.0, 0.0]], initial=initial, input=u)
        return lags(1.0, [rounded(1 / slow)])

    def level(self, u):
        gain = self.number(0.3, 1)
        self.add("integrator", "y", gain=gain, initial=self.number(0, 0.5), input=u - self.number(0.1, 0.5))
        return lags(rounded(4 * gain), [4.0])

    def tanks(self, u):
        """A dh/dt = inflow - k sqrt(h), for one tank or two in series."""
        for name in self.pick(["y"], ["y"], ["h", "y"]):
            expression = f"{self.number(0.5, 1)}*sqrt(max(a, 0))"
            outflow = self.add("function", expression=expression, a=signal(name))
            self.add(
                "integrator", name, gain=self.number(0.4, 1), initial=self.number(0.1, 1), input=u - outflow
            )
            u = outflow
        return lags(2.0, [3.5])

    def friction(self, u):
        """m dv/dt = force - friction(v). y is the speed, or the position against a spring."""
        name, dry = self.pick("y", "speed"), self.number(0.1, 0.5)
        stribeck = f"(1 + {self.number(0.2, 0.8)}*exp(-(a/{self.number(0.1, 0.4)})^2))"
        law = self.pick("sign(a)", f"sign(a)*{stribeck}", "sign(a)*(1 + a^2)", f"tanh(10*a)*{stribeck}")
        viscous = f"{self.number(0.5, 1.2)}*a"
        if law.startswith("tanh") and self.chance(0.6):
            force = u - self.bristles(signal(name), f"{dry}*{stribeck}") - signal(name)
        else:
            force = u - self.add("function", expression=f"{dry}*{law} + {viscous}", a=signal(name))
        if name == "speed":
            force -= self.number(0.4, 1) * self.add("integrator", "y", input=signal(name))
        self.add("integrator", name, gain=self.number(0.6, 2), input=force)
        return lags(1.2, [1.5])

    def bristles(self, speed, level):
        """LuGre friction, which is stiff: dF/dt = stiffness (v - |v| F/level(v))."""
        name = "bristles"
        slip = self.add("function", expression=f"a - abs(a)*b/({level})", a=speed, b=signal(name))
        return self.add("integrator", name, gain=self.number(20, 150), input=slip)

    def heat_exchanger(self, u):
        """tau dy/dt = flow (inlet - y) - y, with a flow that cannot reverse."""
        flow = self.add("saturation", min=0.0, max=self.number(1.5, 3), input=u)
        heat = self.add("product", inputs=[flow, self.number(1.8, 3) - signal("y")])
        self.add("integrator", "y", gain=self.number(0.3, 0.8), input=heat - signal("y"))
        return lags(1.2, [1.5])

    def pendulum(self, u):
        gravity = self.add("function", expression=f"{self.number(1, 2)}*sin(a)", a=signal("y"))
        speed = self.add("integrator", "speed", input=u - gravity - self.number(1, 2) * signal("speed"))
        self.add("integrator", "y", initial=self.signed(0.1, 1), input=speed)
        return lags(0.8, [1.0, 0.5])
