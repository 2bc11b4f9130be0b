"""Shamsuzzoha, Lee and Lee (2005): Figures 1 and 2, and Tables 2 and 3."""

import warnings

import matplotlib.pyplot as plt

import imcblocks as ib

warnings.simplefilter("ignore", ib.ResultWarning)  # an ideal PID's output holds impulses
FIRST = "exp(-0.4*s)/(s - 1)"
SECOND = "exp(-0.939*s)/((5*s - 1)*(2.07*s + 1))"
THIRD = "exp(-0.5*s)/((5*s - 1)*(2*s + 1)*(0.5*s + 1))"
# By example: the model, the plant, the time of the load, and lam for each rule.
EXAMPLES = [
    (FIRST, FIRST, 8, {"lee": 0.3, "shamsuzzoha": 0.39}),
    (SECOND, THIRD, 30, {"lee": 1.1, "shamsuzzoha": 0.88}),
]

figure, axes = plt.subplots(2, figsize=(9, 8), layout="constrained")
for number, (model, plant, middle, lams) in enumerate(EXAMPLES, 1):
    print(f"Table {number + 1}         kc   tau_i   tau_d    load  set point  with its filter")
    for shade, (rule, lam) in enumerate(lams.items()):
        c = ib.tune(model, rule, lam)
        filtered = ib.classical_loop(plant, c)
        filtered.add("smooth", ib.Tf(c.setpoint_filter()), input="r")
        filtered.replace("e", input="smooth - y")
        loops = (
            ib.classical_loop(plant, c, setpoint=0, load=ib.LoadDisturbance()),
            ib.classical_loop(plant, c),
            filtered,
        )
        load, setpoint, smooth = (loop.simulate(5 * middle).iae("r - y") for loop in loops)
        print(
            f"{rule:12} {c.kc:6.3f} {c.tau_i:7.3f} {c.tau_d:7.3f} {load:7.3f} {setpoint:10.3f} {smooth:16.3f}"
        )
        for loop, style, label in ((loops[1], "-", rule), (filtered, "--", f"{rule}, set-point filter")):
            loop.add("loaded", ib.LoadDisturbance(time=middle), input="u")
            loop.replace("y", input="loaded")
            axes[number - 1].plot(*loop.simulate(2 * middle).curve("y"), f"C{shade}{style}", label=label)
    axes[number - 1].set(title=f"Figure {number}", xlabel="time", ylabel="y")
    axes[number - 1].legend()
figure.savefig("shamsuzzoha.png")
