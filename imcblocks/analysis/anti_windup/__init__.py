"""Compare anti-windup schemes. The work flows one way:

1. `rows` makes a diagram for each scheme, in one of these ways.
   - For the standard loop, `problem` settles the plant, the model, lam, the limits and the signals, from
     the keywords of `compare` and from what `reading` finds in a diagram. `scenarios` adds signals that
     drive the actuator to a limit, and `schemes` tunes the PID once and builds each loop.
   - `in_place` keeps a diagram as it is drawn, and gives its controllers each scheme that they list. On a
     vector, `directions` makes its limits clip or keep the direction, and `own_rows` joins the two.
   - `matrix_plants` draws the IMC loop of a transfer matrix, which is then compared in place.
   `tracking` finds the best tau_t.
2. `compare` runs the diagrams, and `scoring` ranks them, with `uncertainty` and the `bound` if they are asked
   for. The outcome is a `comparison`.
"""
