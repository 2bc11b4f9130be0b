"""Whether two diagrams behave alike, with their limits acting or without.

Each module uses only those before it:

    limits        saturations and rate limits as rows of their own, merged if in series or in parallel
    recognising   which switches are such limits, or clamps
    retiming      a limit moved ahead of the dead time before it
    opening       the sources and nonlinear elements cut out, which leaves a linear system
    matching      the elements of two diagrams paired, so that their linear systems agree
    structure     the forms of two diagrams that are tried against each other
    runs          the evidence from simulating both
    verdict       what follows from all that
"""
