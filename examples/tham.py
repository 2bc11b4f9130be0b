"""Tham (2002): the worked example, and the two controllers that approximate its dead time."""

import matplotlib.pyplot as plt

import imcblocks as ib

G = ib.tf("2*exp(-5*s)/(20*s + 1)")
design = ib.imc_design(G, lam=10)
print(f"q = {design.q}\nclosed loop = {design.closed_loop}\nc = {design.c}")

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
axes.plot(*ib.load("tham-worked-example").simulate().curve("y"), label="IMC")
for rule in ("imc-series", "imc-pid"):
    c = ib.tune(G, rule, lam=10)
    print(f"{rule}: kc {c.kc:.4g}, tau_i {c.tau_i:.4g}, tau_d {c.tau_d:.4g}")
    axes.plot(*ib.classical_loop(G, c).simulate(100).curve("y"), "--", label=rule)
axes.set(xlabel="time", ylabel="y")
axes.legend()
figure.savefig("tham.png")
