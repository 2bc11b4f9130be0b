"""The least IAE of a matrix of lags with dead times, by SciPy's solver on an even grid."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def least_iae(elements, setpoints, limits, until, step):
    """`elements[i][j]` is (gain, time constant, dead time), and `setpoints[i]` the size and time of a step.

    The inputs are held for `step`, of which all the times are multiples. Each element has a state x at the
    start of each cell, and the IAE is the sum of the absolute integrals of the errors over the cells.
    """
    n, size = round(until / step), len(elements)
    cells, eye = np.arange(n), sparse.identity(n)
    blocks = [[None] * (size * size + 3 * size) for _ in range(size * size + size)]
    states, above, below = size, size + size * size, 2 * size + size * size  # the inputs come first
    for i, j in np.ndindex(size, size):
        gain, tau, delay = elements[i][j]
        k, decay, late = i * size + j, np.exp(-step / tau), round(delay / step)
        mean = tau * (1 - decay) / step  # of exp(-t/tau) over a cell
        blocks[k][states + k] = eye - decay * sparse.eye(n, k=-1)
        blocks[k][j] = -gain * (1 - decay) * sparse.eye(n, k=-1 - late)
        blocks[size * size + i][states + k] = mean * eye
        blocks[size * size + i][j] = gain * (1 - mean) * sparse.eye(n, k=-late)
        blocks[size * size + i][above + i], blocks[size * size + i][below + i] = eye, -eye
    wanted = np.concatenate(
        [np.zeros(size * size * n), *(r * (cells >= round(t / step)) for r, t in setpoints)]
    )
    bounds = [*limits, *[(None, None)] * size**2, *[(0, None)] * 2 * size]
    cost = np.r_[np.zeros(above * n), np.full(2 * size * n, step)]
    found = linprog(cost, A_eq=sparse.bmat(blocks), b_eq=wanted, bounds=[x for x in bounds for _ in cells])
    assert found.success
    return found.fun
