"""IMC with a limited actuator: the model fed the applied input, against the model fed the demand."""

import imcblocks as ib

G = ib.tf("2*exp(-5*s)/(20*s + 1)")

for fed in ("applied", "demand"):
    loop = ib.imc_loop(G, lam=4, limits=(-0.63, 0.63), model_input=fed, name=f"IMC fed the {fed} input")
    result = loop.simulate(until=150)
    peak, limited = result.extremes("y")[1], result.time_in_saturation("u")
    print(f"{loop.name}: IAE {result.iae('r - y'):.3f}, peak {peak:.3f}, {limited:.1f} at the limit")
    result.plot(path=f"imc-{fed}.png")
