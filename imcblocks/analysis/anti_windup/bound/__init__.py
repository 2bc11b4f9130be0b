"""The least IAE that any input within the limits could reach.

Where a diagram is linear from its applied inputs u to its errors e, one run (u0, e0) and the linear map G
between them give the errors for every other input. So the problem is

    minimise the integral of |e|,  where e = e0 + G (u - u0),  over all u within the limits.

The run brings with it the set points, the disturbances and the start, whatever blocks made them.
Each file here uses only those below it:

    finding.py      The bound of a comparison's rows, and the notes that go with it.
    grid.py         The problem on a time grid, which is refined where that changes the optimum.
    cells.py        Where the cells of that grid lie.
    programme.py    The linear programme, by an interior-point method.
    task.py         What one row asks of its inputs.
    limits.py       The range and the rates of an input, from the blocks before it.
    process.py      G, as state equations with dead times, from the primitives.
    response.py     G, as a matrix between two time grids.
"""

from imcblocks.analysis.anti_windup.bound.finding import Bound, find_bound

__all__ = ["Bound", "find_bound"]
