"""Cirtoaje and Baiesu: Figures 2 to 19, with the transient times and first moves that the text gives."""

import matplotlib.pyplot as plt
import numpy as np

import imcblocks as ib

A, B = "cirtoaje-a-no-overshoot", "cirtoaje-b-overshoot"
# By figure: the diagram, the algorithm, K, T_F and the model's transient time.
FIGURES = {
    3: (A, 1, 1, 0, 64), 4: (A, 1, 0.85, 0, 64), 5: (A, 1, 0.85, 4, 64),
    6: (A, 2, 1, 0, 64), 7: (A, 2, 3, 0, 64), 8: (A, 2, 3, 2.4, 64),
    9: (A, 3, 8, 0, 64), 10: (A, 3, 8, 1.5, 64),
    12: (B, 1, 1, 0, 4), 13: (B, 1, 0.5, 0, 4), 14: (B, 1, 1, 0, 9), 15: (B, 1, 1, 0, 2),
    16: (B, 2, 1, 0, 4), 17: (B, 2, 0.5, 0, 4), 18: (B, 3, 1, 0, 4), 19: (B, 3, 0.5, 0, 4),
}  # fmt: skip
t = np.linspace(0, 120, 120_001)

figure, axes = plt.subplots(6, 3, figsize=(13, 15), layout="constrained")
for number, name in ((2, A), (11, B)):
    opened = ib.load(name)
    opened.replace("y", input="r")
    axes.flat[number - 2].plot(t, opened.simulate(t=t)["y"])
    axes.flat[number - 2].set_title(f"Figure {number}: the plant's step response")

print("figure  algorithm     K  T_F  time to 98% less the delay  peak y  peak u / final u")
for number, (name, algorithm, K, T_F, transient_time) in FIGURES.items():
    result = ib.load(name, algorithm=algorithm, K=K, T_F=T_F, transient_time=transient_time).simulate(t=t)
    axes.flat[number - 2].plot(t, result["y"], t, result["u"])
    axes.flat[number - 2].set_title(
        f"Figure {number}: algorithm {algorithm}, K {K}, T_F {T_F}, T_trM {transient_time}"
    )
    time, peak, move = (
        t[np.argmax(result["y"] >= 0.98)] - 5,
        result.extremes("y")[1],
        2 * result.extremes("u")[1],
    )
    print(f"{number:6} {algorithm:10} {K:5} {T_F:4} {time:27.1f} {peak:7.3f} {move:17.2f}")
axes.flat[1].legend(["y", "u"])
figure.savefig("cirtoaje.png")
