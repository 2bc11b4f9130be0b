"""The integrator: from a Model to a Trajectory. docs/engine.md says what it guarantees.

    packing      turns a Model into a Program: arrays of numbers, with no code made for the diagram
    driver       runs a Program, by calling the kernel until it is done
    trajectory   reads values and integrals from the finished run

    kernel/        the numerical method
    compilation/   the support for numba
    series/        many runs of one Program with changed numbers, for sweeps

Beside those, `request` checks the arguments of a run. `ordering` and `sources` serve `packing`, and
`callbacks`, `memory` and `faults` serve `driver`. `compiler` compiles the functions in `entries`. It imports
numba only when the first run needs the kernel.
"""
