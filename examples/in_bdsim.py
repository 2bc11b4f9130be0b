"""A bdsim diagram that borrows a plant with true dead time and an anti-windup PI from imcblocks."""

import bdsim

import imcblocks as ib

sim = bdsim.BDSim(sysargs=False, banner=False, toolboxes=False, graphics=False, progress=False, quiet=True)
bd = sim.blockdiagram()

setpoint, error, valve = bd.STEP(T=0), bd.SUM("+-"), bd.CLIP(min=-0.63, max=0.63)
pi = ib.bdsim_block(bd, ib.Pid(1.1, 20, anti_windup="back_calculation"), ["applied"])
plant = ib.bdsim_block(bd, ib.Plant("2*exp(-5*s)/(20*s + 1)"))
y = bd.GAIN(1, name="y")

bd.connect(setpoint, error[0])
bd.connect(y, error[1])
bd.connect(error, pi[0])
bd.connect(pi, valve)
bd.connect(valve, plant, pi[1])
bd.connect(plant, y)

imported = ib.from_bdsim(bd)  # the same loop as an imcblocks diagram
bd.compile()
out = sim.run(bd, T=100, watch=[y], solver_args={"rtol": 1e-8, "atol": 1e-10})
native = imported.simulate(t=out.t)
print(f"bdsim and the native engine differ by {abs(out.y[:, 0] - native['y']).max():.1e} at most")
