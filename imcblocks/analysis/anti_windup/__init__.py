"""Compare anti-windup schemes. The work flows one way:

1. `problem` settles the plant, the model, lam, the limits and the signals, from the keywords of `compare`
   and from what `reading` finds in a diagram. `scenarios` adds signals that drive the actuator to a limit.
2. `schemes` tunes the PID once for that problem, and builds a diagram for each scheme.
3. `compare` runs the diagrams and ranks them, with `uncertainty` and the `bound` if they are asked for.
"""
