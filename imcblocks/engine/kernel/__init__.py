"""The numerical method: Radau IIA collocation for a switched linear system with delays and functions.

While no switch changes its mode, each variable y_i of a model has one of five equations:

    state       y_i' = sum_j a_ij y_j
    algebraic      0 = sum_j a_ij y_j
    delayed      y_i = y_j(t - theta)
    function     y_i = f(y_j, y_k, ...)
    held        y_i' = 0

A held variable changes only between steps, so a step takes it as a constant. The others, which are called
moving, are a differential-algebraic system M y' = F(y, y(t - theta)). M is diagonal, with 1 for a state
and 0 otherwise, and each delay has its own dead time theta. The coefficients a_ij depend on the modes. A
switch keeps its mode while each of that mode's event functions, or margins, g = sum_j b_j y_j, is not
negative. A source is a variable that is set to new values at known times, so t does not appear in F.
A dead time that varies counts as a function, of the history and of the variable that sets it.

The notation is the usual one for Radau methods, as in SciPy's `integrate/_ivp/radau.py`, which follows
Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8: a step of length h sets out
from y0 at t0, c are the nodes, z the stage increments, and w = T^-1 z. docs/architecture.md has a glossary
of the other words. If you know such a code, expect these differences:

- The order is fixed, with 8 stages, so there is no real eigenvalue.
- Most diagrams are linear between their switches, and a step is then one linear solve, with no iteration.
- The error is estimated from the collocation polynomial itself, not from an embedded formula.
- There is no absolute tolerance. An estimate of the rounding error takes its place.

The modules, in the order in which to read them:

    records, status, opcodes   the data: a Workspace holds the model and all the state of a run
    radau                      the coefficients of the method
    stepping                   the main loop: try a step, then accept it, reject it, or switch
    collocation                the stage equations of one step
    linear_system, sparse_lu   their matrix, and its factorisation
    dense_output               a step as a polynomial for each variable
    tolerance, step_size       the error estimate, and the step that follows from it
    delays                     dead time, read from the dense output of earlier steps
    roots, events, switching   when a margin fails, and what the switch then does
    instants                   consistent values after a jump, a sample or a switch
    formulas, defects          smooth functions, and further checks of a step through them
    varying, windows           dead time that varies, and the jumps and kinks that it meets
    roundoff                   how much of each variable is rounding error
    readout, gauge, meter      values, integrals and figures of merit from a finished run

Functions marked `@compiled` run under numba, or as plain Python with NUMBA_DISABLE_JIT=1. None of them
allocates memory or raises: each works in place, and reports a fault by a code from `status`. `get` and
`put` move eight numbers at once between an array and a Vector, on which arithmetic is as in NumPy.
"""
