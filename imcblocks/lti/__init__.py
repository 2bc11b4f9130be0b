"""Transfer functions in s and z, with exact dead time.

Each row of modules imports only from the rows before it:

    factor, exact                           polynomials: in floats with dead times, and in exact fractions
    accuracy, factoring, sums               the digits that rounding costs, and arithmetic that keeps them
    elimination                             sparse linear systems, solved at many frequencies at once
    printing, form                          what a transfer function holds, and all that is read from it
    sections, state_space, stability        realisations, and the count of unstable roots
    discretisation, conversion              the numerical work of going to z, and to other packages
    transfer                                TransferFunction: the algebra, and the methods that make others
    cancellation, sharing                   poles that cancel on the axis, and denominators in common
    laurent, zero_search                    the modes at one pole, and where the lasting poles are
    approximation, common_factors           series, and factors that cancel only to within rounding
    determinants, minimal                   the algebra of tables of functions, and the plan to realise one
    sampled_modes                           the like of that plan for a table in z
    interaction, multivariable              their relative gains, and their poles, zeros and state space
    matrix_form, matrix_conversion          what is read from a matrix, and other packages' systems
    matrix                                  TransferMatrix: the algebra, and the methods that make others
    expressions                             tf, and the value of an expression
    feedback                                the closed loop
"""
