"""Random controllers, tuned roughly for a linear model of the process."""

from random_diagrams.description import Tf, as_sum, signal
from random_diagrams.draws import lags, rounded
from random_diagrams.parts import Parts

SCHEMES = ("none", "clamping", "clamping", "clamping", "back_calculation", "conditioning", "external_reset")


class Controllers(Parts):
    """A method makes the signal v from the set point r and the measurement m. `applied` may be None."""

    def pid(self, r, m, applied, model, name="v"):
        kc, tau_i = rounded(self.number(0.5, 3) / model.numerator[0] / (1 + model.delay)), self.number(1, 4)
        sampled, tau_d = self.chance(0.35), self.number(0.1, 0.5) if self.chance(0.3) else 0
        form = self.pick("ideal", "ideal", "ideal", "series", "parallel")
        keys = {"kc": kc, "tau_i": tau_i} | ({"tau_d": tau_d} if tau_d else {})
        if form == "parallel":
            keys = {"kc": kc, "ki": rounded(kc / tau_i), "kd": rounded(kc * tau_d)}
        keys |= {} if form == "ideal" else {"form": form}
        if self.chance(0.1) or (tau_d and (not sampled or self.chance(0.5))):
            keys[self.pick("tau_f", "derivative_filter") if tau_d else "tau_f"] = self.number(0.1, 0.4)
        keys |= self.maybe(0.2, bias=self.number(0.1, 0.5))
        if applied is None or self.chance(0.25):
            keys |= self.limits()
        if sampled:
            keys |= {"period": self.period()} | self.maybe(0.25, algorithm="velocity")
        if "algorithm" not in keys:
            keys["anti_windup"] = self.pick(*SCHEMES)
        if keys.get("anti_windup") == "back_calculation":
            keys |= self.maybe(0.5, tau_t=self.number(0.2, 2))
        if self.chance(0.4):
            weights = [self.number(0.3, 0.9)] + [0.0] * (keys.get("anti_windup") != "conditioning")
            keys |= {"setpoint_weight": self.pick(*weights), "setpoint": r}
            keys |= {"derivative_weight": self.pick(0.0, 0.5, 1.0)} if tau_d else {}
        if self.chance(0.25):
            keys["manual"] = self.add(
                "pulse", time=self.pick(0.0, self.time(1, 10)), width=self.time(1, 6), size=1.0
            )
            if self.chance(0.6):
                keys["manual_output"] = as_sum(self.number(-0.5, 1.8)) if self.chance(0.7) else self.source()
        keys |= {} if applied is None else {"applied": applied}
        return self.add("discrete_pid" if sampled else "pid", name, **keys, input=r - m)

    def cascade(self, r, m, applied, model):
        self.pid(self.pid(r, m, None, model, "outer"), signal("y"), applied, model)

    def on_off(self, r, m, applied, model):
        error = r - m
        if "speed" in self.blocks and self.chance(0.7):  # a sliding surface
            error -= self.number(0.3, 1) * signal("speed")
        if self.chance(0.55):
            self.relay(error, name="v")
            return
        above, below = (
            side * self.number(0.3, 1.6) + self.pick(as_sum(0), self.number(0.2, 1) * self.pick(r, -m, error))
            for side in (1, -1)
        )
        self.add("switch", "v", input=error, above=above, below=below)

    def proportional(self, r, m, applied, model):
        self.add("gain", "v", gain=self.number(0.5, 3), input=self.add("sum", "error", input=r - m))

    def imc(self, r, m, applied, model):
        u = applied or signal("v")
        keys = {"model": model, "lam": self.number(0.6, 2)}
        keys["input"] = r - m + self.add("internal_model", "y_model", tf=model, input=u)
        if self.chance(0.5):
            self.add("modified_imc", "v", **keys, **self.maybe(0.4, period=self.period()), applied=u)
        else:
            keys |= self.maybe(0.3, order=len(model.denominator)) | self.maybe(0.4, period=self.period())
            self.add("imc_q", "v", **keys)

    def classical(self, r, m, applied, model):
        keys = self.pick({"tf": self.pi(model)}, {"model": model, "lam": self.number(0.6, 2)})
        if applied and self.chance(0.6):
            schemes = ["conditioning"] + ["imc_applied"] * ("model" in keys)
            keys |= {"anti_windup": self.pick(*schemes), "applied": applied}
        self.add("classical_c", "v", **keys, input=r - m)

    def smith(self, r, m, applied, model):
        keys = self.maybe(0.3, filter=lags(1.0, [self.number(0.2, 1)])) | self.maybe(0.2, bias=0.3)
        keys |= {} if applied is None else {"applied": applied}
        keys |= {"controller": self.pi(model)} | self.maybe(0.4, period=self.period())
        self.add("smith_predictor", "v", model=model, **keys, input=r - m)

    def practical(self, r, m, applied, model):
        keys = {"gain": model.numerator[0], "delay": model.delay, "transient_time": self.number(5, 14)}
        keys |= {"algorithm": self.pick(1, 2, 3), "tuning_gain": self.number(0.8, 3)}
        keys |= self.maybe(0.5, period=self.period()) | self.maybe(0.2, overshoot=self.number(0.05, 0.3))
        keys |= self.maybe(0.3, reference_filter=self.number(0.3, 2), setpoint=r) | self.maybe(0.2, bias=0.3)
        keys |= {} if applied is None else {"applied": applied}
        self.add("practical_imc", "v", **keys, input=r - m)

    def pi(self, model):
        kc = self.number(0.4, 1.5) / model.numerator[0]
        return Tf((rounded(kc), rounded(kc / self.number(1.5, 4))), (1.0, 0.0))
