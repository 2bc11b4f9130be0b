"""Whether two diagrams behave alike, with their limits acting or without.

Each module uses only those before it:

    limits      saturations and rate limits as rows of their own, with those in series or in parallel merged
    retiming    a limit moved ahead of the dead time before it
    opening     the sources and nonlinear elements cut out, which leaves a linear system
    matching    the elements of two diagrams paired, so that their linear systems agree
    runs        the evidence from simulating both
    verdict     what follows from all that
"""
