"""Transfer functions in s and z, with exact dead time.

Each row of modules imports only from the rows before it:

    factor, exact                           polynomials: in floats with dead times, and in exact fractions
    accuracy, factoring, sums               the digits that rounding costs, and arithmetic that keeps them
    printing, form                          what a transfer function holds, and all that is read from it
    sections, state_space, stability        realisations, and the count of unstable roots
    discretisation, conversion              the numerical work of going to z, and to other packages
    transfer                                TransferFunction: the algebra, and the methods that make others
    approximation, cancellation, expressions    what is built on that algebra
    feedback                                the closed loop
"""
