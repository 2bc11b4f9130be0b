"""Rivera (1999): Figures 3 to 7, and Tables 1 to 3 for one set of numbers."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import imcblocks as ib

warnings.simplefilter("ignore", ib.ResultWarning)  # the figures go beyond the advised lam on purpose
s = ib.s


def loop(rule, lam=None, tau=1.0, **options):
    """With theta = 1, lam is lam/theta, and the least possible ISE is 1."""
    plant = ib.exp(-s) / (tau * s + 1)
    return ib.classical_loop(plant, ib.tune(plant, rule, lam, **options))


def figures(rule, lam=None, tau=1.0, **options):
    """J/J_opt, the ISE over the least possible ISE; and M, the peak of T. Both are NaN if unstable."""
    diagram = loop(rule, lam, tau, **options)
    margins = ib.margins(diagram)
    return (diagram.simulate(100 + 10 * tau).ise("r - y"), margins.mt) if margins.stable else (np.nan, np.nan)


def draw(axes, x, curves, title, x_label):
    for name, values in curves.items():
        (line,) = axes.plot(x, np.array(values)[:, 0], label=name)
        axes.plot(x, np.array(values)[:, 1], "--", color=line.get_color())
    axes.set(title=title, xlabel=x_label, ylabel="J/J_opt (solid), M (dashed)", ylim=(0.9, 3))
    axes.legend()


def draw_steps(axes, settings, title):
    for rule, lam in settings:
        axes.plot(*loop(rule, lam).simulate(12).curve("y"), label=f"{rule}, lam/theta = {lam}")
    axes.set(title=title, xlabel="t/theta", ylabel="y")
    axes.legend()


figure, axes = plt.subplots(4, 2, figsize=(11, 13), layout="constrained")
ratios = np.geomspace(0.1, 10, 9)
for place, title, rule, lams in [
    (axes[0, 0], "Figure 3, top", "imc-pid", np.geomspace(0.35, 3, 14)),
    (axes[1, 1], "Figure 5", "imc-pi", np.geomspace(0.95, 3, 10)),
    (axes[3, 0], "Figure 7, top", "imc-pid-filter", np.geomspace(0.05, 3, 12)),
]:
    draw(place, lams, {rule: [figures(rule, lam) for lam in lams]}, title, "lam/theta")
for place, title, rules in [
    (axes[0, 1], "Figure 3, bottom", [("imc-pid", 0.8), ("ziegler-nichols-open", None)]),
    (axes[2, 1], "Figure 6, bottom", [("imc-improved-pi", 1.7)]),
]:
    curves = {}
    for rule, lam in [*rules, ("ziegler-nichols-closed", None), ("cohen-coon", None)]:
        options = {"terms": "pi"} if "6" in title and lam is None else {}
        curves[rule] = [figures(rule, lam, 1 / ratio, **options) for ratio in ratios]
    draw(place, ratios, curves, title, "theta/tau")
    place.set_xscale("log")
lams = np.geomspace(1.1, 3, 7)
worst = [np.max([figures("imc-improved-pi", lam, tau) for tau in (0.1, 1, 10)], axis=0) for lam in lams]
draw(axes[2, 0], lams, {"imc-improved-pi, worst case": worst}, "Figure 6, top", "lam/theta")
draw_steps(axes[1, 0], [("imc-pid", 0.8), ("imc-pid", 2.5), ("imc-pid", 0.4)], "Figure 4")
draw_steps(axes[3, 1], [("imc-pid-filter", 0.45), ("imc-pid", 0.8)], "Figure 7, bottom")
figure.savefig("rivera.png")


def show(model, rule, **options):
    c = ib.tune(model, rule, 3, **options)
    label = f"{model}  {' '.join(map(str, options.values())) if rule == 'imc' else rule}"
    print(f"{label:52} kc {c.kc:<8.4g} tau_i {c.tau_i:<6.4g} tau_d {c.tau_d:<7.4g} tau_f {c.tau_f:.4g}")


print("Table 1, for steps only, and Table 2; lam = 3")
for factorisation in ("iae", "ise"):
    show((1 - 2 * s) / s, "imc", factorisation=factorisation, system_type=1)
for below in (10 * s + 1, 25 * s**2 + 8 * s + 1, s, s * (10 * s + 1)):
    for above, factorisation in ((1, "iae"), (1 - 2 * s, "iae"), (1 - 2 * s, "ise"), (2 * s + 1, "iae")):
        show(above / below, "imc", factorisation=factorisation)
print("Table 3; lam = 3")
for rule in ("imc-pi", "imc-improved-pi", "imc-pid", "imc-pid-filter"):
    show(ib.exp(-s) / (10 * s + 1), rule)
