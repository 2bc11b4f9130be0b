"""IMC with a limited actuator: compare feeding the model the applied input with feeding it the demand."""

import imcblocks as ib

G = ib.tf("2*exp(-5*s)/(20*s + 1)")

for fed, name in (("applied", "IMC fed the applied input"), ("demand", "IMC fed the demand")):
    loop = ib.imc_loop(G, lam=4, limits=(-0.63, 0.63), model_input=fed, name=name)
    result = loop.simulate(until=150)
    peak, limited = result.extremes("y")[1], result.time_in_saturation("u")
    print(f"{loop.name}: IAE {result.iae('r - y'):.3f}, peak {peak:.3f}, time at the limit {limited:.1f}")
    result.plot(path=f"imc-{fed}.png")
