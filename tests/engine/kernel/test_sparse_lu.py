"""The sparse solver, against LAPACK on the same matrix written out in full."""

import numpy as np
import pytest
from helpers import wire
from kernel_parts import Stepper, linear_system, sparse_lu

import imcblocks as ib
from imcblocks.engine.kernel.radau import EIGENVALUES, PAIRS
from imcblocks.engine.kernel.records import NONE, Cell, RunState, Update, Variable, Workspace
from imcblocks.engine.ordering import eliminate


def factorised(matrices):
    """For matrices[row, column, pair]: a workspace with their factors, its order, and a vanishing pivot."""
    size = len(matrices)
    plan = eliminate({row: set(np.flatnonzero(matrices[row, :, 0]).tolist()) for row in range(size)}, {})
    work = Workspace(**dict.fromkeys(Workspace._fields))._replace(
        run=RunState.columns(moving=[size], lower_end=plan.lower_ends[-1]),
        variables=Variable.columns(lower_end=plan.lower_ends, updates_end=plan.update_ends, steers=NONE),
        cells=Cell.from_tuples(("row", "column"), list(plan.cells)),
        updates=Update.from_tuples(("target", "left", "right"), plan.updates),
        factors=np.array([matrices[plan.order[row], plan.order[column]] for row, column in plan.cells]),
    )
    return work, plan.order, sparse_lu.decompose(work, False)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize(("size", "density"), [(1, 1), (5, 1), (12, 0.3), (40, 0.05)])
def test_random_systems_are_solved(size, density, scale):
    rng = np.random.default_rng(size)
    matrices = complex_normal(rng, size, size, PAIRS) * (rng.random((size, size, 1)) < density)
    matrices = scale * (matrices + 10 * np.eye(size)[:, :, None])
    work, order, singular = factorised(matrices)
    sides = complex_normal(rng, size, PAIRS)
    x = sides[order]
    sparse_lu.solve(work, x)
    assert singular == NONE
    for pair in range(PAIRS):
        np.testing.assert_allclose(
            x[:, pair], np.linalg.solve(matrices[..., pair], sides[:, pair])[order], 1e-12
        )


@pytest.mark.parametrize(
    ("gain", "is_singular"), [(1, True), (1 + 1e-15, True), (1 + 1e-9, False), (-1, False)]
)
def test_a_loop_with_a_gain_of_one_has_a_vanishing_pivot(gain, is_singular):
    loop = np.eye(3) - np.roll(np.diag([0.1, 3, gain / 0.3]), 1, axis=1)
    *_, singular = factorised(loop[:, :, None] * np.ones(PAIRS, complex))
    assert (singular != NONE) == is_singular


def test_a_hub_is_eliminated_late_so_that_nothing_fills_in():
    spokes = range(1, 20)
    plan = eliminate({0: set(spokes)} | {spoke: {0} for spoke in spokes}, {})
    assert len(plan.cells) == 20 + 2 * len(spokes)


@pytest.mark.parametrize("step", [0.01, 1.0, 100.0])
def test_each_system_of_a_step_is_the_diagram_at_s_equal_to_lambda_over_h(step):
    """With a unit right-hand side in its own row, x = 1 + (1/s) (-3 x)."""
    stepper = Stepper(wire(x=(ib.Integrator(), "f"), f=(ib.Gain(-3), "x")))
    work = stepper.work
    row = work.variables["slot"].tolist().index(stepper.program.slots["x"])
    work.w[:] = 0
    work.w[row] = 1
    assert linear_system.factorise(work, step) == NONE
    sparse_lu.solve(work, work.w)
    np.testing.assert_allclose(work.w[row], 1 / (1 + 3 * step / EIGENVALUES), rtol=1e-14)
