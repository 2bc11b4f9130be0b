"""The integrator: from a Model to a Trajectory. docs/engine.md says what it guarantees.

    packing      turns a Model into a Program: arrays of numbers, with no code made for the diagram
    driver       runs a Program, by calling the kernel until it is done
    trajectory   reads values and integrals from the finished run

    kernel/        the numerical method
    compilation/   the support for numba
    series/        many runs of one Program with changed numbers, for sweeps

`compiler` compiles the functions in `entries`, and is the only module here that loads numba when asked.
"""
