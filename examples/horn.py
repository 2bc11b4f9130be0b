"""Horn et al. (1996): Figures 2 to 4, and the settings of their equation 20."""

import matplotlib.pyplot as plt
import numpy as np

import imcblocks as ib

plant = ib.tf("exp(-10*s)/(100*s + 1)")
w = np.geomspace(1e-3, 1, 300)
figure, ((load, output), (size, phase)) = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")

for rule, lam, style in (("imc-pid-filter", 20, "--"), ("imc-pid-filter", 40, ":"), ("horn", 40, "-")):
    c, label = ib.tune(plant, rule, lam), f"{rule}, lam = {lam}"
    loaded = ib.classical_loop(plant, c, setpoint=0, load=ib.LoadDisturbance(), until=2000)
    disturbed = ib.classical_loop(plant, c, setpoint=0, disturbance=ib.OutputDisturbance(), until=600)
    result = loaded.simulate(2000, t=np.linspace(0, 600, 601))
    load.plot(result.t, result["y"], style, label=label)
    output.plot(*disturbed.simulate().curve("y"), style)
    nominal = ib.frequency_response(ib.classical_loop(plant.pade(1), c), "r", "y", w)  # as the paper does
    size.loglog(w, nominal.magnitude, style)
    phase.semilogx(w, nominal.phase, style)
    print(
        f"{label:26} peak {result.extremes('y')[1]:.4f}  y(210) {result['y'][210]:.4f}"
        f"  IAE {result.iae('y'):.3f}  M {ib.margins(loaded).mt:.4f}"
    )

print(*(f"{key} {getattr(c, key):.8g}" for key in ("beta", "kc", "tau_i", "tau_d", "a", "b")), sep=", ")
load.set(title="Figure 2: load disturbance", xlabel="time", ylabel="y")
output.set(title="Figure 3: output disturbance", xlabel="time", ylabel="y")
size.set(title="Figure 4: T", xlabel="frequency", ylabel="magnitude")
phase.set(title="Figure 4: T", xlabel="frequency", ylabel="phase (degrees)")
load.legend()
figure.savefig("horn.png")
